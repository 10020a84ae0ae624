#include "instance/reload.h"

#include <string.h>

#include "hub/hub_state.h"
#include "pair/pair.h"

static bool is_same_port(const struct port_settings *a, const struct port_settings *b)
{
    return (a->kind == KIND_INTERLINK) == (b->kind == KIND_INTERLINK) &&
           strcmp(a->interface, b->interface) == 0 &&
           (a->interface[0] || strcmp(a->name, b->name) == 0);
}

struct port_map port_map_between(const struct topology *old, const struct topology *new)
{
    struct port_map map;
    memset(&map, NO_PORT, sizeof map);
    for (unsigned from = 0; from < old->port_count; from++) {
        for (unsigned to = 0; to < new->port_count; to++) {
            if (is_same_port(&old->ports[from], &new->ports[to])) {
                map.next[from] = (uint8_t)to;
                map.former[to] = (uint8_t)from;
            }
        }
    }
    return map;
}

port_set port_map_set(const struct port_map *map, port_set old)
{
    port_set new = 0;
    FOR_EACH_PORT (index, old)
        new |= map->next[index] == NO_PORT ? 0 : port_bit(map->next[index]);
    return new;
}

static uint64_t deliver_digest(const struct port_settings *port)
{
    return port->deliver ? id_set_digest(port->deliver) : 0;
}

/* Two hubs stay in touch while one runs each of these. Rings keep their sizes too. */
static bool has_same_layout(const struct topology *old, const struct topology *new)
{
    bool same = old->port_count == new->port_count && old->self == new->self &&
                !topology_cycle_ns(old) == !topology_cycle_ns(new) &&
                old->replication.heartbeat_ns == new->replication.heartbeat_ns &&
                old->replication.timeout_ns == new->replication.timeout_ns;
    for (unsigned i = 0; same && i < old->port_count; i++) {
        const struct port_settings *a = &old->ports[i];
        const struct port_settings *b = &new->ports[i];
        same = is_same_port(a, b) && a->kind == b->kind && a->echo == b->echo &&
               a->max_age_ns == b->max_age_ns && a->rates.nominal == b->rates.nominal &&
               deliver_digest(a) == deliver_digest(b);
    }
    return same;
}

static void inherit_port(struct port *port, const struct port *old)
{
    struct port fresh = *port;
    *port = *old;
    port->index = fresh.index;
    port->settings = fresh.settings;
    port->ballots = fresh.ballots;
    port->containment.settings = port->controller.settings = &fresh.settings->containment;
    egress_rehouse(&port->egress, &fresh.egress);
}

static const struct port *find_by_name(const struct hub *hub, const char *name)
{
    unsigned index = topology_find_port(hub->topology, name);
    return index < hub->topology->port_count ? &hub->ports[index] : NULL;
}

/* An operator isolates a node by its name, so that goes before the interface, unless the port has
 * only been renamed. Returns the ports whose hold has changed. */
static port_set move_holds(struct hub *heir, const struct hub *old, const struct port_map *map)
{
    port_set changed = 0;
    for (unsigned i = 0; i < heir->topology->port_count; i++) {
        struct containment *containment = &heir->ports[i].containment;
        const struct port *namesake = find_by_name(old, heir->ports[i].settings->name);
        bool held = namesake ? namesake->containment.admin_down
                             : containment->admin_down &&
                                   !find_by_name(heir, old->ports[map->former[i]].settings->name);
        changed |= held != containment->admin_down ? port_bit(i) : 0;
        if (held)
            containment_admin_down(containment);
        containment->admin_down = held;
    }
    return changed;
}

/* Frames keep their serials, by which a pair refers to them. */
static void inherit_ring(struct ring *ring, struct ring *old)
{
    if (ring->size <= old->size) {
        struct ring unused = *ring;
        *ring = *old;
        *old = unused;
        return;
    }
    for (uint32_t age = ring_count(old); age; age--)
        *ring_at(ring, old->next_serial - age) = *ring_at(old, old->next_serial - age);
    ring->next_serial = old->next_serial;
    ring->filled = old->filled;
}

/* Gives each frame its source's new number, and queues it again where it waited. Of a pair's hub,
 * `queues` leaves out the tunnel. */
static void requeue(struct hub *heir, unsigned source, port_set queues, const struct port_map *map)
{
    const struct ring *ring = &heir->rings[source];
    for (uint32_t age = ring_count(ring); age; age--) {
        struct ring_entry *entry = ring_at(ring, ring->next_serial - age);
        port_set waiting = port_map_set(map, entry->waiting & queues);
        entry->source = entry->lineage.origin = (uint8_t)source;
        entry->waiting = 0;
        FOR_EACH_PORT (index, waiting)
            backlog_add(&heir->ports[index].egress.backlog, entry);
    }
}

static void renumber(struct hub *heir, const struct hub *old, const struct port_map *map)
{
    for (unsigned i = 0; i < heir->topology->port_count; i++) {
        struct port *port = &heir->ports[i];
        FOR_EACH_PORT (source, port->egress.backlog.waiting)
            if (map->next[source] == NO_PORT)
                port->totals.dropped[LOSS_ABSENT] += port->egress.backlog.lanes[source].count;
        egress_forget(&port->egress);
    }
    for (unsigned source = 0; source < heir->topology->port_count; source++)
        requeue(heir, source, old->node_ports, map);
}

static void inherit_history(struct hub *heir, const struct hub *old, const struct port_map *map)
{
    for (uint32_t i = 0; i < history_count(&old->history); i++) {
        const struct recorded_frame *kept = history_at(&old->history, i);
        if (map->next[kept->port] != NO_PORT)
            history_add(&heir->history, map->next[kept->port], &kept->frame, kept->received_ns);
    }
}

void hub_wind_up(struct hub *old, const struct topology *next, int64_t now_ns)
{
    old->now_ns = now_ns;
    if (old->pair && !has_same_layout(old->topology, next))
        pair_wind_up(old->pair);
    FOR_EACH_PORT (index, old->node_ports)
        port_run_egress(old, &old->ports[index]);
}

static void inherit_ports(struct hub *heir, struct hub *old, const struct port_map *map)
{
    for (unsigned i = 0; i < heir->topology->port_count; i++) {
        unsigned former = map->former[i];
        if (former == NO_PORT)
            continue;
        inherit_port(&heir->ports[i], &old->ports[former]);
        inherit_ring(&heir->rings[i], &old->rings[former]);
        if (heir->guardian && old->guardian)
            guardian_inherit_port(heir->guardian, i, old->guardian, former);
    }
}

static void inherit_messages(struct hub *heir, const struct hub *old, const struct port_map *map)
{
    if (heir->guardian && old->guardian)
        guardian_inherit_messages(heir->guardian, old->guardian);
    if (heir->voter && old->voter)
        voter_inherit(heir->voter, old->voter, map->former);
    if (heir->duplicates && old->duplicates)
        duplicate_filter_inherit(heir->duplicates, old->duplicates, map->former);
    if (heir->timekeeper && old->timekeeper)
        timekeeper_inherit(heir->timekeeper, old->timekeeper);
    FOR_EACH_PORT (index, heir->timekeeper ? heir->node_ports : 0)
        timekeeper_note_link(heir->timekeeper, &heir->ports[index]);
}

static void move_pair(struct hub *heir, struct hub *old)
{
    struct pair *unused = heir->pair;
    heir->pair = old->pair;
    old->pair = unused;
    pair_rehouse(heir->pair, heir);
}

void hub_succeed(struct hub *heir, struct hub *old)
{
    struct port_map map = port_map_between(old->topology, heir->topology);
    heir->now_ns = old->now_ns;
    inherit_ports(heir, old, &map);
    inherit_messages(heir, old, &map);
    inherit_history(heir, old, &map);
    port_set moved_holds = move_holds(heir, old, &map);

    if (has_same_layout(old->topology, heir->topology)) {
        heir->loops = old->loops;
        if (heir->pair)
            move_pair(heir, old);
    } else {
        renumber(heir, old, &map);
        if (heir->pair)
            pair_carry_on(heir->pair, old->pair, &map);
    }
    FOR_EACH_PORT (index, heir->pair ? moved_holds : 0)
        pair_follow_operator(heir->pair, index);
}
