#include "topology/topology.h"

#include <assert.h>
#include <string.h>

#include "base/units.h"
#include "topology/timetable.h"

const char *port_kind_name(enum port_kind kind)
{
    static const char *const names[] = {
        [KIND_SINGLE] = "single",
        [KIND_SHARED] = "shared",
        [KIND_DUAL] = "dual",
        [KIND_INTERLINK] = "interlink",
    };
    return names[kind];
}

const char *guardian_mode_name(enum guardian_mode mode)
{
    return mode == GUARDIAN_OBSERVE ? "observe" : "enforce";
}

struct port_settings *topology_add_port(struct topology *topology)
{
    assert(topology->port_count < MAX_PORTS);
    unsigned index = topology->port_count++;
    topology->index_at[index] = (uint8_t)index;
    return &topology->ports[index];
}

static port_set first_ports(const struct topology *topology, unsigned count)
{
    port_set ports = 0;
    for (unsigned position = 0; position < count; position++)
        ports |= port_bit(topology->index_at[position]);
    return ports;
}

port_set topology_port_set(const struct topology *topology)
{
    return first_ports(topology, topology->port_count);
}

port_set topology_node_set(const struct topology *topology)
{
    return first_ports(topology, topology_node_ports(topology));
}

unsigned topology_first_port(const struct topology *topology, port_set ports)
{
    for (unsigned position = 0; position < topology->port_count; position++)
        if (ports & port_bit(topology->index_at[position]))
            return topology->index_at[position];
    return NO_PORT;
}

unsigned topology_find_port(const struct topology *topology, const char *name)
{
    FOR_EACH_PORT (index, topology_port_set(topology))
        if (strcmp(topology->ports[index].name, name) == 0)
            return index;
    return NO_PORT;
}

int64_t topology_cycle_ns(const struct topology *topology)
{
    if (topology->ignores_cycle)
        return 0;
    return topology->tdma ? topology->tdma->settings.cycle_ns : topology->ftt.cycle_ns;
}

bool topology_guards(const struct topology *topology, unsigned port)
{
    const struct guardian_settings *guardian = &topology->ports[port].guardian;
    return topology->ports[port].kind != KIND_INTERLINK &&
           (topology->messages.count || topology_cycle_ns(topology) || guardian->ids ||
            guardian_limits_load(guardian));
}

void topology_select_hub(struct topology *topology, unsigned hub)
{
    topology->self = hub;
    FOR_EACH_PORT (i, topology_port_set(topology))
        memcpy(topology->ports[i].interface, topology->ports[i].interfaces[hub],
               INTERFACE_NAME_SIZE);
}

void topology_merge_hubs(struct topology *topology)
{
    topology->port_count = topology_node_ports(topology);
    topology->interlink_count = 0;
    FOR_EACH_PORT (i, topology_port_set(topology)) {
        struct port_settings *port = &topology->ports[i];
        if (!port->interface[0])
            memcpy(port->interface, port->interfaces[!topology->self], INTERFACE_NAME_SIZE);
    }
}

int64_t topology_longest_max_age_ns(const struct topology *topology)
{
    int64_t max_age_ns = 0;
    FOR_EACH_PORT (i, topology_node_set(topology))
        max_age_ns = max_i64(max_age_ns, topology->ports[i].max_age_ns);
    return max_age_ns;
}
