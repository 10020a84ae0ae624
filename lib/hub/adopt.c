/* A reload, in the core: the ports that stay move to the new hub. */
#include "hub/hub.h"
#include "topology/port_indices.h"

static void remove_port(struct hub *old, unsigned gone)
{
    egress_clear(&old->ports[gone].egress, LOSS_ABSENT);
    FOR_EACH_PORT (index, old->all_ports)
        egress_drop_source(&old->ports[index].egress, gone, LOSS_ABSENT);
}

/* Frames keep their serials, by which the queues refer to them. A ring never shrinks. */
static void adopt_ring(struct ring *ring, struct ring *old)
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

static void adopt_port(struct port *port, const struct port *old)
{
    struct port fresh = *port;
    *port = *old;
    port->settings = fresh.settings;
    port->containment.settings = port->controller.settings = &fresh.settings->containment;
    egress_relocate(&port->egress, &fresh.egress);
    port_configure_egress(port);
}

void hub_adopt(struct hub *hub, struct hub *old)
{
    port_set kept = topology_common_ports(old->topology, hub->topology);
    hub->now_ns = old->now_ns;
    FOR_EACH_PORT (gone, old->all_ports & ~kept)
        remove_port(old, gone);
    FOR_EACH_PORT (index, kept)
        adopt_ring(&hub->rings[index], &old->rings[index]);
    FOR_EACH_PORT (index, kept)
        adopt_port(&hub->ports[index], &old->ports[index]);
    loops_adopt(&hub->loops, &old->loops, kept, kept == old->all_ports && kept == hub->all_ports);
}
