#include "hub/hub.h"

#include <assert.h>
#include <stdlib.h>

enum {
    SHORTEST_FRAME_BITS = 47,
    INTERLINK_RING_FRAMES = 4, /* for the frame that is being written */
    LEAST_RING_FRAMES = 2048,
    MOST_RING_FRAMES = 32768,
    WRITES_IN_A_TURN = 256,
};

/* Room for all that the source's wire can bring while some port may still want it. */
static uint32_t ring_size(const struct topology *topology, const struct port_settings *source)
{
    if (source->kind == KIND_INTERLINK)
        return INTERLINK_RING_FRAMES;
    int64_t per_second = source->rates.nominal / SHORTEST_FRAME_BITS;
    int64_t frames = per_second * topology_longest_max_age_ns(topology) / NS_PER_S;
    uint32_t size = LEAST_RING_FRAMES;
    while (size < frames && size < MOST_RING_FRAMES)
        size *= 2;
    return size;
}

static bool init_port(struct hub *hub, unsigned index)
{
    struct port *port = &hub->ports[index];
    port->index = index;
    port->settings = &hub->topology->ports[index];
    containment_init(&port->containment, &port->settings->containment);
    controller_watch_init(&port->controller, &port->settings->containment);
    egress_init(&port->egress, index, port->settings, hub->rings, port->totals.dropped);
    /* The other hub of a pair remembers a frame only for max_age_ms. */
    port->egress.keeps_bursts = !port->settings->has_max_age && !hub->topology->interlink_count;
    port->expired_ns = port->written_ns = LONG_AGO;
    port->reported = containment_verdict(&port->containment);
    if (hub->node_ports & port_bit(index))
        port->egress.loops = &hub->loops;

    struct ring *ring = &hub->rings[index];
    ring->size = ring_size(hub->topology, port->settings);
    assert((ring->size & (ring->size - 1)) == 0);
    ring->entries = calloc(ring->size, sizeof *ring->entries);
    return ring->entries;
}

struct hub *hub_create(const struct topology *topology, struct hub_listener listener,
                       int64_t now_ns)
{
    struct hub *hub = calloc(1, sizeof *hub);
    if (!hub)
        return NULL;
    hub->topology = topology;
    hub->listener = listener;
    hub->now_ns = now_ns;
    routing_table_init(&hub->routes, topology);
    hub->all_ports = topology_port_set(topology);
    hub->node_ports = hub->timed_ports = hub->routes.ports;

    bool complete = loops_init(&hub->loops, topology);
    FOR_EACH_PORT (index, hub->all_ports)
        complete &= init_port(hub, index);
    if (complete)
        return hub;
    hub_destroy(hub);
    return NULL;
}

void hub_destroy(struct hub *hub)
{
    if (!hub)
        return;
    FOR_EACH_PORT (index, hub->all_ports) {
        free(hub->rings[index].entries);
        egress_free(&hub->ports[index].egress);
    }
    loops_free(&hub->loops);
    free(hub);
}

void hub_add_filter(struct hub *hub, struct filter filter)
{
    assert(hub->filter_count < HUB_FILTERS);
    hub->filters[hub->filter_count++] = filter;
}

void hub_add_observer(struct hub *hub, struct observer observer)
{
    assert(hub->observer_count < HUB_OBSERVERS);
    hub->observers[hub->observer_count++] = observer;
}

bool hub_set_shaper(struct hub *hub, struct shaper shaper)
{
    hub->shaper = shaper;
    bool complete = true;
    FOR_EACH_PORT (index, hub->node_ports)
        complete &= egress_set_shaper(&hub->ports[index].egress, &hub->shaper);
    return complete;
}

void hub_advance(struct hub *hub, int64_t read_until_ns)
{
    FOR_EACH_PORT (index, hub->all_ports) {
        struct port *port = &hub->ports[index];
        port_readmit_if_due(hub, port, read_until_ns);
        if (port->link.has_controller) {
            port->egress.share.unread_ns = hub->now_ns - read_until_ns;
            port_restart_if_due(hub, port);
        }
    }
    loops_run(hub, read_until_ns);
}

int64_t hub_transmit(struct hub *hub)
{
    int64_t deadline_ns = loops_deadline(&hub->loops, hub->now_ns);
    hub->stored_since_run = 0;
    FOR_EACH_PORT (index, hub->all_ports) {
        struct port *port = &hub->ports[index];
        deadline_ns = min_i64(deadline_ns, port_run_egress(hub, port));
        deadline_ns = min_i64(deadline_ns, containment_deadline(&port->containment));
        deadline_ns = min_i64(deadline_ns, port->controller.restart_due_ns);
    }
    return deadline_ns;
}

void hub_flush(struct hub *hub)
{
    FOR_EACH_PORT (index, hub->node_ports)
        port_run_egress(hub, &hub->ports[index]);
}

void hub_queue_emptied(struct hub *hub, unsigned index, bool discarded)
{
    egress_queue_emptied(&hub->ports[index].egress, discarded);
    port_follow_egress(hub, &hub->ports[index]);
}

void hub_receive_echo(struct hub *hub, unsigned index, const struct frame *frame, int64_t echoed_ns)
{
    port_receive_echo(hub, &hub->ports[index], frame, echoed_ns);
}

bool hub_has_a_turns_work(const struct hub *hub)
{
    return hub->stored_since_run * hub->topology->port_count >= WRITES_IN_A_TURN;
}

bool hub_is_drained(const struct hub *hub)
{
    FOR_EACH_PORT (index, hub->node_ports)
        if (!egress_is_empty(&hub->ports[index].egress) && !hub->ports[index].egress.stalled)
            return false;
    return true;
}
