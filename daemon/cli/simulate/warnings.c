#include "cli/simulate/warnings.h"

#include <err.h>

#include "simulation/periodic.h"

static void warn_of_votes(const struct message_table *messages)
{
    for (uint32_t i = 0; i < messages->count; i++) {
        if (messages->specs[i].stream.vote) {
            warnx("warning: voted messages are left out of the counts");
            return;
        }
    }
}

static void warn_of_load(const struct plan *plan)
{
    const bool *has = plan->has_network;
    double load = periodic_load(plan->topology, NO_PORT);
    if (load > 1 && (has[NETWORK_BUS] || has[NETWORK_CANCENTRATE] || has[NETWORK_RECANCENTRATE]))
        warnx("warning: the periodic messages may not fit: they need up to %.1f %% of a bus",
              100 * load);
    FOR_EACH_PORT (port, has[NETWORK_DAEMON] ? topology_node_set(plan->topology) : 0) {
        load = periodic_load(plan->topology, port);
        if (load > 1)
            warnx("warning: the periodic messages may not fit: they need up to %.1f %% of the "
                  "wire between %s and the daemon",
                  100 * load, plan->topology->ports[port].name);
    }
}

static void warn_of_few_nodes(const struct plan *plan)
{
    port_set healthy = topology_node_set(plan->topology);
    for (unsigned i = 0; i < plan->fault_count; i++)
        if (plan->faults[i].target.port != NO_PORT)
            healthy &= ~port_bit(plan->faults[i].target.port);
    if (topology_node_ports(plan->topology) == 1)
        warnx("warning: there is only one port, so no other node acknowledges or gets its frames");
    else if (port_set_count(healthy) < 2)
        warnx("note: the totals count frames between healthy nodes, and the faults leave %s",
              healthy ? "only one" : "none");
}

static void note_missing_parts(const struct plan *plan, const struct planned_fault *planned)
{
    for (enum network_kind kind = 0; kind < NETWORK_KINDS; kind++)
        if (plan->has_network[kind] &&
            !network_has_target(kind, &planned->fault, planned->target, plan->topology))
            warnx("note: %s has no part for %s, and runs without that fault",
                  network_kind_name(kind), planned->text);
}

void warnings_print_late_faults(const struct plan *plan, int64_t end_ns)
{
    for (unsigned i = 0; i < plan->fault_count; i++)
        if (plan->faults[i].fault.at_ns >= end_ns)
            warnx("warning: %s starts after the run ends, at %.9g s", plan->faults[i].text,
                  ns_to_seconds(end_ns));
}

void warnings_print(const struct plan *plan)
{
    warn_of_votes(&plan->topology->messages);
    warn_of_few_nodes(plan);
    if (!plan->capture_path)
        warn_of_load(plan);
    for (unsigned i = 0; i < plan->fault_count; i++)
        note_missing_parts(plan, &plan->faults[i]);
    warnings_print_late_faults(plan, plan->end_ns);
}
