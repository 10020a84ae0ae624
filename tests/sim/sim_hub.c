#include <stdlib.h>

#include "instance/instance.h"
#include "topology/port_indices.h"
#include "world.h"

#define LONGEST_LINK_EVENT_NS (2 * NS_PER_MS) /* from a change of link to the daemon's knowing */

static void meet_fate_if_due(struct sim_hub *hub)
{
    if (hub->fate != RUNNING && hub->state == RUNNING && hub->writes_until_fate-- == 0)
        hub->state = hub->fate;
}

/* The rest of a step that was frozen happens at the thaw, and sees the clock as it is then. */
static struct send_result send_frames(void *self, const struct frame *const *frames, unsigned count,
                                      int64_t send_by_ns)
{
    struct sim_hub *hub = ((struct sim_driver *)self)->hub;
    unsigned index = ((struct sim_driver *)self)->index;
    struct adapter *adapter = hub->adapters[index];
    for (unsigned taken = 0; taken < count; taken++) {
        meet_fate_if_due(hub);
        int64_t now_ns = hub->state == FROZEN ? hub->thaw_ns : hub->world->now_ns;
        if (now_ns >= send_by_ns)
            return (struct send_result){taken, SEND_BUSY};
        if (hub->state == FROZEN) {
            queue_push(&hub->ports[index].frozen_writes, frames[taken], now_ns);
            hub->ports[index].holding = true;
            return (struct send_result){taken + 1, SEND_QUEUED};
        }
        if (hub->state == RUNNING && !adapter_write(adapter, frames[taken], now_ns))
            return (struct send_result){taken, SEND_BUSY};
        hub->ports[index].holding = adapter_has_queued(adapter);
        if (hub->ports[index].holding)
            return (struct send_result){taken + 1, SEND_QUEUED};
    }
    return (struct send_result){count, SEND_DONE};
}

static bool discard(void *self)
{
    const struct sim_driver *driver = self;
    struct sim_hub *hub = driver->hub;
    hub->ports[driver->index].discarding = adapter_has_queued(hub->adapters[driver->index]);
    hub->adapters[driver->index]->stirred = true;
    return hub->ports[driver->index].discarding;
}

static void restart(void *self)
{
    const struct sim_driver *driver = self;
    driver->hub->ports[driver->index].restarting = driver->hub->adapters[driver->index]->stirred =
        true;
}

static void note_blame(void *context, const struct event *event)
{
    struct sim_hub *hub = context;
    if (event->kind == EVENT_GUARDIAN && event->guardian.kind == GUARDIAN_OFFENCE)
        hub->world->blamed |= port_bit(event->guardian.port);
}

static void tell_link(struct sim_hub *hub, unsigned index)
{
    bool up = hub->ports[index].seen_up = hub->adapters[index]->up;
    hub->ports[index].link_event_ns = NEVER;
    instance_set_link(hub->hub, index, (struct port_link){up, true, true, false},
                      hub->world->now_ns);
}

static void poll_controller(struct sim_hub *hub, unsigned index)
{
    bool off = adapter_is_bus_off(hub->adapters[index]);
    struct controller_sample sample = {hub->world->now_ns,
                                       .state = off ? CONTROLLER_BUS_OFF : CONTROLLER_ERROR_ACTIVE};
    instance_sample_controller(hub->hub, index, &sample, hub->world->now_ns);
}

static struct instance *create(struct sim_hub *hub, const struct topology *topology)
{
    return instance_create(topology, (struct event_listener){hub, note_blame},
                           random_below(&hub->world->seed, INT32_MAX), hub->world->now_ns);
}

void sim_hub_reload(struct sim_hub *hub, const struct network_plan *plan)
{
    struct topology *topology = world_read_topology(plan, hub->topology->self);
    topology_keep_indices(topology, hub->topology);
    struct instance *next = create(hub, topology);
    instance_flush(hub->hub, topology, hub->world->now_ns);
    instance_adopt(next, hub->hub);
    struct sim_hub before = *hub;
    hub->hub = next;
    hub->topology = topology;
    hub->due_ns = hub->world->now_ns;
    instance_destroy(before.hub);
    world_free_topology(before.topology);
}

void sim_hub_start(struct sim_hub *hub)
{
    struct world *world = hub->world;
    hub->hub = create(hub, hub->topology);
    hub->state = hub->fate = RUNNING;
    hub->due_ns = world->now_ns;
    for (unsigned i = 0; i < hub->topology->port_count; i++) {
        if (hub->adapters[i]) {
            hub->adapters[i]->in.count = 0;
            hub->adapters[i]->went_down = false;
            hub->drivers[i] = (struct sim_driver){hub, i};
            instance_set_driver(
                hub->hub, i,
                (struct port_driver){&hub->drivers[i], NULL, send_frames, discard, restart});
            tell_link(hub, i);
            poll_controller(hub, i);
        }
    }
}

void sim_hub_kill(struct sim_hub *hub)
{
    instance_destroy(hub->hub);
    hub->hub = NULL;
    hub->state = DEAD;
    for (unsigned i = 0; i < SIM_PORTS; i++) {
        free(hub->ports[i].frozen_writes.items);
        hub->ports[i] = (struct sim_hub_port){0};
    }
}

void sim_hub_thaw(struct sim_hub *hub)
{
    hub->state = hub->fate = RUNNING;
    hub->due_ns = hub->world->now_ns;
    for (unsigned i = 0; i < hub->topology->port_count; i++) {
        while (hub->ports[i].frozen_writes.count) {
            struct frame frame = queue_pop(&hub->ports[i].frozen_writes).frame;
            adapter_write(hub->adapters[i], &frame, hub->world->now_ns);
        }
    }
}

/* Returns when the link manager next has something to say. */
static int64_t play_link_manager(struct sim_hub *hub, unsigned index)
{
    struct sim_hub_port *port = &hub->ports[index];
    struct adapter *adapter = hub->adapters[index];
    int64_t now_ns = hub->world->now_ns;
    if (port->seen_up != adapter->up && port->link_event_ns == NEVER)
        port->link_event_ns = now_ns + random_below(&hub->world->seed, LONGEST_LINK_EVENT_NS);
    if (port->link_event_ns <= now_ns)
        tell_link(hub, index);

    if (port->restarting && adapter_is_bus_off(adapter))
        adapter_set_up(adapter, true, now_ns);
    if (port->restarting)
        poll_controller(hub, index);
    bool discarded = port->discarding && adapter_has_queued(adapter);
    if (discarded)
        adapter->out.count = adapter->depth;
    if (port->holding && !adapter_has_queued(adapter)) {
        port->holding = false;
        instance_queue_emptied(hub->hub, index, discarded, now_ns);
    }
    port->restarting = port->discarding = false;
    return port->link_event_ns;
}

void sim_hub_step(struct sim_hub *hub)
{
    int64_t now_ns = hub->world->now_ns;
    int64_t read_until_ns = now_ns - hub->lag_ns;
    int64_t due_ns = NEVER;
    unsigned count = hub->topology->port_count;
    for (unsigned i = 0; i < count; i++) {
        if (hub->adapters[i] && hub->adapters[i]->went_down) {
            hub->adapters[i]->went_down = false;
            instance_note_gap(hub->hub, i, now_ns);
        }
    }
    for (int first = 0; (first = adapters_first_unread(hub->adapters, count)) >= 0;) {
        if (queue_at(&hub->adapters[first]->in, 0)->time_ns > read_until_ns) {
            due_ns = queue_at(&hub->adapters[first]->in, 0)->time_ns + hub->lag_ns;
            break;
        }
        /* The daemon reads a socket only once it knows that the link is up. */
        if (!hub->ports[first].seen_up && hub->adapters[first]->up)
            tell_link(hub, (unsigned)first);
        struct stamped_frame read = queue_pop(&hub->adapters[first]->in);
        instance_receive(hub->hub, (unsigned)first, &read.frame, read.time_ns, now_ns);
    }
    for (unsigned i = 0; i < count; i++)
        if (hub->adapters[i])
            due_ns = min_i64(due_ns, play_link_manager(hub, i));
    due_ns = min_i64(due_ns, instance_run(hub->hub, read_until_ns, now_ns));
    hub->due_ns = max_i64(due_ns, now_ns) + world_wake_ns(hub->world);

    if (hub->state == DEAD || pair_has_left(hub->hub->pair))
        sim_hub_kill(hub);
}
