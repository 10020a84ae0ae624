#include "topology/topology.h"

#include <string.h>

#include "base/units.h"
#include "can/fingerprint.h"
#include "protocol/multicast_frames.h"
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

unsigned topology_find_port(const struct topology *topology, const char *name)
{
    unsigned index = 0;
    while (index < topology->port_count && strcmp(topology->ports[index].name, name) != 0)
        index++;
    return index;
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
    return port < topology_node_ports(topology) &&
           (topology->messages.count || topology_cycle_ns(topology) || guardian->ids ||
            guardian_limits_load(guardian));
}

void topology_select_hub(struct topology *topology, unsigned hub)
{
    topology->self = hub;
    for (unsigned i = 0; i < topology->port_count; i++)
        memcpy(topology->ports[i].interface, topology->ports[i].interfaces[hub],
               INTERFACE_NAME_SIZE);
}

void topology_merge_hubs(struct topology *topology)
{
    topology->port_count = topology_node_ports(topology);
    topology->interlink_count = 0;
    for (unsigned i = 0; i < topology->port_count; i++) {
        struct port_settings *port = &topology->ports[i];
        if (!port->interface[0])
            memcpy(port->interface, port->interfaces[!topology->self], INTERFACE_NAME_SIZE);
    }
}

int64_t topology_longest_max_age_ns(const struct topology *topology)
{
    int64_t max_age_ns = 0;
    for (unsigned i = 0; i < topology_node_ports(topology); i++)
        max_age_ns = max_i64(max_age_ns, topology->ports[i].max_age_ns);
    return max_age_ns;
}

static uint64_t mix_text(uint64_t state, const char *text)
{
    for (; *text; text++)
        state = fingerprint_mix(state, (unsigned char)*text);
    return fingerprint_mix(state, 0);
}

/* Interface names, `manage` and `pace` are each hub's own business. */
static uint64_t mix_port(uint64_t state, const struct port_settings *port)
{
    const struct containment_settings *limits = &port->containment;
    const int64_t values[] = {
        port->kind,          port->interfaces[0][0] != '\0',
        port->rates.nominal, port->rates.data,
        port->max_age_ns,    limits->bft,
        limits->dbt,         limits->nackt,
        limits->quiet_ns,    limits->max_quiet_ns,
    };
    state = fingerprint_mix_all(state, values, COUNT_OF(values));
    if (port->deliver)
        state = fingerprint_mix(state, id_set_digest(port->deliver));
    return mix_text(state, port->name);
}

static uint64_t mix_guardian(uint64_t state, const struct guardian_settings *guardian)
{
    state = fingerprint_mix(state, guardian->mode);
    state = fingerprint_mix(state, (uint64_t)(guardian->max_load * 1e6));
    state = fingerprint_mix(state, guardian->burst);
    return fingerprint_mix(state, guardian->ids ? id_set_digest(guardian->ids) : 0);
}

static uint64_t mix_message(uint64_t state, const struct message_spec *spec)
{
    const int64_t values[] = {spec->id, (int64_t)spec->senders, spec->period_ns, spec->jitter_ns,
                              spec->event_driven};
    return fingerprint_mix_all(state, values, COUNT_OF(values));
}

uint32_t topology_digest(const struct topology *topology)
{
    uint64_t state = mix_text(mix_text(1, topology->hubs[0]), topology->hubs[1]);
    state = fingerprint_mix(state, (uint64_t)topology->replication.heartbeat_ns);
    state = fingerprint_mix(state, (uint64_t)topology->replication.timeout_ns);
    for (unsigned i = 0; i < topology->port_count; i++) {
        state = mix_port(state, &topology->ports[i]);
        if (topology_guards(topology, i))
            state = mix_guardian(state, &topology->ports[i].guardian);
    }
    for (uint32_t i = 0; i < topology->messages.count; i++)
        state = mix_message(state, &topology->messages.specs[i]);
    state = ftt_settings_mix(state, topology);
    if (topology->tdma)
        state = tdma_timetable_mix(state, topology->tdma);
    return (uint32_t)protocol_mix_settings(state, topology);
}
