#include "hub/route.h"

void routing_table_init(struct routing_table *table, const struct topology *topology)
{
    *table = (struct routing_table){.topology = topology};
    FOR_EACH_PORT (index, topology_node_set(topology)) {
        const struct port_settings *port = &topology->ports[index];
        table->ports |= port->interface[0] ? port_bit(index) : 0;
        table->echoing |= port->echo ? port_bit(index) : 0;
        table->selective |= port->deliver ? port_bit(index) : 0;
    }
    for (uint32_t i = 0; i < topology->messages.count; i++)
        if (topology->messages.specs[i].stream.vote)
            table->replicas |= topology->messages.specs[i].senders;
}

port_set route_replicas(const struct routing_table *table, const struct frame *frame)
{
    const struct message_spec *spec =
        table->replicas ? message_table_find_voted(&table->topology->messages, frame->id) : NULL;
    return spec ? spec->senders : 0;
}

port_set route_unwanted(const struct routing_table *table, port_set ports,
                        const struct frame *frame)
{
    /* A replica would take the agreed frame for another node's use of its identifier. */
    port_set unwanted = ports & route_replicas(table, frame);
    FOR_EACH_PORT (index, ports & table->selective)
        if (!id_set_contains(table->topology->ports[index].deliver, frame->id))
            unwanted |= port_bit(index);
    return unwanted;
}

struct route route_frame(const struct routing_table *table, unsigned source,
                         const struct frame *frame)
{
    port_set ports = table->ports & (table->echoing | ~port_bit(source));
    port_set unwanted = route_unwanted(table, ports, frame);
    return (struct route){.to = ports & ~unwanted, .filtered = unwanted};
}
