#include "config/combinations.h"

#include "protocol/ftt_trigger.h"
#include "protocol/multicast_frames.h"
#include "topology/timetable.h"

/* The first node port of a pair that is not shared. NULL if there is none, or only one hub. */
static const struct port_settings *find_unshared(const struct topology *topology)
{
    for (unsigned i = 0; topology->interlink_count && i < topology_node_ports(topology); i++)
        if (topology->ports[i].kind != KIND_SHARED)
            return &topology->ports[i];
    return NULL;
}

bool combinations_check_cycle(const struct topology *topology, const config_setting_t *root,
                              struct problem *problem)
{
    const config_setting_t *ftt = config_setting_get_member(root, "ftt");
    const config_setting_t *tdma = config_setting_get_member(root, "tdma");
    const config_setting_t *cycle = ftt ? ftt : tdma;
    if (ftt && tdma)
        return PROBLEM(problem, setting_line(tdma), "a hub keeps one cycle; give ftt or tdma");
    const struct port_settings *unshared = find_unshared(topology);
    if (cycle && unshared)
        return PROBLEM(problem, setting_line(cycle),
                       "port \"%s\" is %s; under two hubs, %s needs every port to be shared",
                       unshared->name, port_kind_name(unshared->kind), config_setting_name(cycle));
    return true;
}

static bool starts_cycles(const struct topology *topology, canid_t id)
{
    if (topology->tdma)
        return id == topology->tdma->settings.reference_id;
    return topology->ftt.cycle_ns && ftt_trigger_uses(topology->ftt.trigger_id, id);
}

static bool are_wired_alike(const struct port_settings *a, const struct port_settings *b)
{
    return a->kind == b->kind && a->kind != KIND_DUAL &&
           !a->interfaces[0][0] == !b->interfaces[0][0];
}

static bool check_message(const struct topology *topology, const struct message_spec *spec,
                          struct problem *problem)
{
    if (message_is_timed(spec) && (spec->stream.protocol || spec->stream.vote))
        return PROBLEM(problem, spec->line,
                       "a time-triggered message can have no protocol and no vote; leave one out");
    for (uint32_t part = 1; part < protocol_parts(spec); part++)
        if (starts_cycles(topology, spec->id + part))
            return PROBLEM(
                problem, spec->line,
                "this stream's identifiers run into the one that starts each cycle; move it");
    FOR_EACH_PORT (replica, spec->stream.vote ? spec->senders : 0)
        if (!are_wired_alike(&topology->ports[replica],
                             &topology->ports[port_set_first(spec->senders)]))
            return PROBLEM(
                problem, spec->line,
                "each hub votes by itself, so the replicas must all be on shared ports, or "
                "all on single ports of one hub");
    return true;
}

bool combinations_check_streams(const struct topology *topology, const config_setting_t *root,
                                struct problem *problem)
{
    const config_setting_t *ports = config_setting_get_member(root, "ports");
    for (unsigned i = 0; i < topology_node_ports(topology); i++)
        if (topology->ports[i].echo && topology->ports[i].kind != KIND_SINGLE)
            return PROBLEM(
                problem, setting_line(config_setting_get_elem(ports, i)),
                "on a %s port an echo looks like the other hub's frame; wire the port to "
                "one hub, or leave echo out",
                port_kind_name(topology->ports[i].kind));
    for (uint32_t i = 0; i < topology->messages.count; i++)
        if (!check_message(topology, &topology->messages.specs[i], problem))
            return false;
    return true;
}
