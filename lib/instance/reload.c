/* A reload: an instance that was made for the new topology takes the place of the running one. */
#include "instance/instance.h"
#include "topology/port_indices.h"

static uint64_t deliver_digest(const struct port_settings *port)
{
    return port->deliver ? id_set_digest(port->deliver) : 0;
}

/* Whether two hubs can stay paired while one runs each of these topologies. */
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

bool instance_may_reload(const struct topology *running, const struct topology *next,
                         struct problem *problem)
{
    return !running->ftt.cycle_ns || !next->ftt.cycle_ns ||
           ftt_settings_may_follow(&running->ftt, &next->ftt, problem);
}

void instance_flush(struct instance *old, const struct topology *next, int64_t now_ns)
{
    old->hub->now_ns = now_ns;
    if (old->pair && !has_same_layout(old->topology, next))
        pair_wind_up(old->pair);
    hub_flush(old->hub);
}

/* An operator isolates a node by its name, so the isolation follows the name to another interface.
 * It stays with the interface only if the port has been renamed. */
static bool stays_admin_down(const struct hub *hub, const struct hub *old, unsigned index)
{
    unsigned namesake = topology_find_port(old->topology, hub->topology->ports[index].name);
    if (namesake != NO_PORT)
        return old->ports[namesake].containment.admin_down;
    return hub->ports[index].containment.admin_down &&
           topology_find_port(hub->topology, old->topology->ports[index].name) == NO_PORT;
}

/* Returns the ports for which that has changed. */
static port_set move_admin_down(struct hub *hub, const struct hub *old)
{
    port_set changed = 0;
    FOR_EACH_PORT (index, hub->all_ports) {
        struct containment *containment = &hub->ports[index].containment;
        bool is_down = stays_admin_down(hub, old, index);
        changed |= is_down != containment->admin_down ? port_bit(index) : 0;
        if (is_down)
            containment_admin_down(containment);
        containment->admin_down = is_down;
    }
    return changed;
}

static void adopt_options(struct instance *instance, const struct instance *old)
{
    if (instance->guardian && old->guardian)
        guardian_adopt(instance->guardian, old->guardian);
    if (instance->voter && old->voter)
        voter_adopt(instance->voter, old->voter);
    if (instance->duplicates && old->duplicates)
        duplicate_filter_adopt(instance->duplicates, old->duplicates);
    if (instance->schedule && old->schedule)
        schedule_adopt(instance->schedule, old->schedule);
    FOR_EACH_PORT (index, instance->schedule ? instance->hub->node_ports : 0)
        schedule_note_link(instance->schedule, index);
}

static void move_pair(struct instance *instance, struct instance *old)
{
    struct pair *unused = instance->pair;
    instance->pair = old->pair;
    old->pair = unused;
    pair_rehouse(instance->pair, instance_pair_parts(instance));
}

void instance_adopt(struct instance *instance, struct instance *old)
{
    port_set kept = topology_common_ports(old->topology, instance->topology);
    bool keeps_pair =
        instance->pair && old->pair && has_same_layout(old->topology, instance->topology);
    if (old->pair && !keeps_pair)
        pair_let_go(old->pair);

    hub_adopt(instance->hub, old->hub);
    adopt_options(instance, old);
    history_adopt(&instance->history, &old->history, kept);
    port_set commanded = move_admin_down(instance->hub, old->hub);

    if (keeps_pair)
        move_pair(instance, old);
    else if (instance->pair)
        pair_carry_on(instance->pair, old->pair, kept);
    FOR_EACH_PORT (index, instance->pair ? commanded : 0)
        pair_follow_operator(instance->pair, index);
}
