#include "simulation/target.h"

#include <string.h>

static unsigned count_hubs(const struct topology *topology)
{
    return topology->interlink_count ? MAX_HUBS : 1;
}

static const char *hub_name(const struct topology *topology, unsigned hub)
{
    return topology->interlink_count ? topology->hubs[hub] : "hub";
}

static bool find_hub(const struct topology *topology, const char *name, struct fault_target *target)
{
    for (*target = (struct fault_target){NO_PORT, 0}; target->hub < count_hubs(topology);
         target->hub++)
        if (strcmp(name, hub_name(topology, target->hub)) == 0)
            return true;
    return false;
}

static bool find_port(const struct topology *topology, const char *name,
                      struct fault_target *target)
{
    *target = (struct fault_target){topology_find_port(topology, name), BOTH_HUBS};
    const char *dot = strrchr(name, '.');
    if (target->port != NO_PORT || !dot || !topology->interlink_count ||
        !find_hub(topology, dot + 1, target))
        return target->port != NO_PORT;
    char port[FAULT_TARGET_SIZE] = "";
    memcpy(port, name, (size_t)(dot - name));
    target->port = topology_find_port(topology, port);
    return target->port != NO_PORT;
}

static bool refuse_name(const struct topology *topology, const char *name, struct problem *problem)
{
    struct suggestion suggestion = {.typed = name};
    FOR_EACH_PORT (port, topology_port_set(topology))
        suggestion_offer(&suggestion, topology->ports[port].name);
    const char *first = topology->ports[0].name;
    if (suggestion.nearest && !strchr(name, '.') && strlen(name) > 1)
        return PROBLEM(problem, 0, "unknown target \"%s\"; did you mean \"%s\"?", name,
                       suggestion.nearest);
    if (!topology->interlink_count)
        return PROBLEM(problem, 0, "unknown target \"%s\"; name a port, such as %s, or hub", name,
                       first);
    return PROBLEM(problem, 0,
                   "unknown target \"%s\"; name a port such as %s, its link to one hub such as "
                   "%s.%s, an interlink, or the hub %s or %s",
                   name, first, first, topology->hubs[0], topology->hubs[0], topology->hubs[1]);
}

static bool check_hub_fault(const struct fault *fault, struct problem *problem)
{
    if (fault->kind > FAULT_WAVE && fault->kind != FAULT_OFF && fault->kind < FAULT_KILL)
        return PROBLEM(problem, 0, "%s is a fault of a port, and %s is a hub",
                       fault_kind_name(fault->kind), fault->target);
    return fault->place == ON_DEFAULT || fault->place >= ON_BOTH ||
           PROBLEM(problem, 0, "for a hub, on must be ports, interlinks or both");
}

static bool check_port_fault(const struct port_settings *port, const struct fault *fault,
                             struct fault_target target, struct problem *problem)
{
    const char *kind = fault_kind_name(fault->kind);
    if (fault->kind >= FAULT_KILL)
        return PROBLEM(problem, 0, "%s is a fault of a hub, and %s is a port", kind, port->name);
    if (fault->place > ON_BOTH)
        return PROBLEM(problem, 0, "for a cable, on must be uplink, downlink or both");
    if (port->kind == KIND_INTERLINK &&
        (fault->kind > FAULT_DOWN || fault->kind == FAULT_PARTITION))
        return PROBLEM(problem, 0, "%s needs a node, and %s is an interlink", kind, port->name);
    if (target.hub == BOTH_HUBS)
        return true;
    if (!port->interfaces[target.hub][0])
        return PROBLEM(problem, 0, "%s has no link to that hub", port->name);
    bool is_of_one_side =
        fault->kind <= FAULT_DOWN || (fault->kind < FAULT_OFF && port->kind == KIND_DUAL);
    return is_of_one_side ||
           PROBLEM(problem, 0, "%s is a fault of the whole node; aim it at %s", kind, port->name);
}

bool target_find(const struct topology *topology, const struct fault *fault,
                 struct fault_target *target, struct problem *problem)
{
    /* Where a port and a hub have one name, the kind of fault decides. */
    struct fault_target hub;
    bool is_hub = find_hub(topology, fault->target, &hub);
    if (!(is_hub && fault->kind >= FAULT_KILL) && find_port(topology, fault->target, target))
        return check_port_fault(&topology->ports[target->port], fault, *target, problem);
    *target = hub;
    return is_hub ? check_hub_fault(fault, problem) : refuse_name(topology, fault->target, problem);
}
