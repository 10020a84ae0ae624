#include "instance/reload.h"

#include <string.h>

#include "hub/hub_state.h"
#include "pair/pair.h"
#include "topology/port_indices.h"

static uint64_t deliver_digest(const struct port_settings *port)
{
    return port->deliver ? id_set_digest(port->deliver) : 0;
}

/* Two hubs stay in touch while one runs each of these. Rings keep their sizes too. */
static bool has_same_layout(const struct topology *old, const struct topology *new)
{
    bool same =
        old->port_count == new->port_count &&
        old->self == new->self &&topology_common_ports(old, new) == topology_port_set(old) &&
        !topology_cycle_ns(old) == !topology_cycle_ns(new) &&
        old->replication.heartbeat_ns == new->replication.heartbeat_ns &&
        old->replication.timeout_ns == new->replication.timeout_ns;
    for (unsigned i = 0; same && i < old->port_count; i++) {
        const struct port_settings *a = &old->ports[old->index_at[i]];
        const struct port_settings *b = &new->ports[new->index_at[i]];
        same = old->index_at[i] == new->index_at[i] && a->kind == b->kind && a->echo == b->echo &&
               a->max_age_ns == b->max_age_ns &&
               a->rates.nominal == b->rates.nominal &&deliver_digest(a) == deliver_digest(b);
    }
    return same;
}

static void inherit_port(struct port *port, const struct port *old)
{
    struct port fresh = *port;
    *port = *old;
    port->settings = fresh.settings;
    port->ballots = fresh.ballots;
    port->containment.settings = port->controller.settings = &fresh.settings->containment;
    egress_rehouse(&port->egress, &fresh.egress);
}

static const struct port *find_by_name(const struct hub *hub, const char *name)
{
    unsigned index = topology_find_port(hub->topology, name);
    return index != NO_PORT ? &hub->ports[index] : NULL;
}

/* An operator isolates a node by its name, so that goes before the interface, unless the port has
 * only been renamed. Returns the ports whose hold has changed. */
static port_set move_holds(struct hub *heir, const struct hub *old)
{
    port_set changed = 0;
    FOR_EACH_PORT (i, heir->all_ports) {
        struct containment *containment = &heir->ports[i].containment;
        const struct port *namesake = find_by_name(old, heir->ports[i].settings->name);
        bool held =
            namesake ? namesake->containment.admin_down
                     : containment->admin_down && !find_by_name(heir, old->ports[i].settings->name);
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

static void inherit_history(struct hub *heir, const struct hub *old, port_set kept)
{
    for (uint32_t i = 0; i < history_count(&old->history); i++) {
        const struct recorded_frame *frame = history_at(&old->history, i);
        if (kept & port_bit(frame->port))
            history_add(&heir->history, frame->port, &frame->frame, frame->received_ns);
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

static void inherit_ports(struct hub *heir, struct hub *old, port_set kept)
{
    FOR_EACH_PORT (gone, old->all_ports & ~kept) {
        egress_clear(&old->ports[gone].egress, LOSS_ABSENT);
        FOR_EACH_PORT (index, kept)
            egress_drop_source(&old->ports[index].egress, gone, LOSS_ABSENT);
    }
    FOR_EACH_PORT (index, kept)
        inherit_ring(&heir->rings[index], &old->rings[index]);
    FOR_EACH_PORT (index, kept)
        inherit_port(&heir->ports[index], &old->ports[index]);
}

static void inherit_messages(struct hub *heir, const struct hub *old)
{
    if (heir->guardian && old->guardian)
        guardian_adopt(heir->guardian, old->guardian);
    if (heir->voter && old->voter)
        voter_adopt(heir->voter, old->voter);
    if (heir->duplicates && old->duplicates)
        duplicate_filter_adopt(heir->duplicates, old->duplicates);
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
    port_set kept = topology_common_ports(old->topology, heir->topology);
    bool same_layout = has_same_layout(old->topology, heir->topology);
    if (old->pair && !same_layout)
        pair_let_go(old->pair);
    heir->now_ns = old->now_ns;
    inherit_ports(heir, old, kept);
    inherit_messages(heir, old);
    inherit_history(heir, old, kept);
    port_set moved_holds = move_holds(heir, old);

    if (same_layout)
        heir->loops = old->loops;
    if (heir->pair && same_layout)
        move_pair(heir, old);
    else if (heir->pair)
        pair_carry_on(heir->pair, old->pair, kept);
    FOR_EACH_PORT (index, heir->pair ? moved_holds : 0)
        pair_follow_operator(heir->pair, index);
}
