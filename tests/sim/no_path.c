#include "no_path.h"

#include <stdlib.h>

#define IN_FLIGHT_NS (20 * NS_PER_MS) /* frames this old may still be on their way */
#define LONGEST_DELAY_NS (100 * NS_PER_MS)
#define RECOVERY_NS (50 * NS_PER_MS) /* from a mended fault until all flows again */
#define ALL_PORTS (~(port_set)0)

struct span {
    int64_t start_ns, end_ns;
};

static void waive(struct network *network, port_set from, port_set to, struct span span)
{
    if (from && to && !checker_waive(network->checker, from, to, span.start_ns, span.end_ns))
        abort();
}

static port_set nodes_only_on(const struct plan *plan, unsigned hub)
{
    port_set nodes = 0;
    for (unsigned i = 0; i < plan->node_count; i++)
        if (!plan->interlinks || plan->nodes[i].place == (hub ? ONLY_B : ONLY_A))
            nodes |= port_bit(i);
    return nodes;
}

static port_set find_cut_off(const struct plan *plan, const struct network *network,
                             const struct fault *fault, struct fault_target target)
{
    if (target.port == NO_PORT) {
        /* Frames wait out a short freeze in the hub's sockets. */
        int64_t max_age_ns = topology_longest_max_age_ns(network->settings.topology);
        bool is_brief = fault->kind == FAULT_FREEZE && fault->for_ns <= max_age_ns - RECOVERY_NS;
        return is_brief ? 0 : nodes_only_on(plan, target.hub);
    }
    if (target.port >= plan->node_count || (fault->kind > FAULT_DOWN && fault->kind != FAULT_OFF))
        return 0;
    bool has_other_link = target.hub != BOTH_HUBS && plan->nodes[target.port].place <= DUAL;
    return has_other_link ? 0 : port_bit(target.port);
}

/* With the interlinks gone, a single node reaches the other hub only by way of a shared segment
 * that takes its frames, and whose guardian lets them in again. */
static bool is_bridged(const struct plan *plan, unsigned from)
{
    for (const struct node_plan *node = plan->nodes; node < plan->nodes + plan->node_count; node++)
        if (node->place == SHARED && !node->keeps_to_its_ids && !(node->deaf_to >> from & 1))
            return true;
    return false;
}

/* Errors disable a port, which then waits for a quiet time that doubles. */
static int64_t back_off_ns(const struct fault *fault)
{
    bool makes_errors = fault_is_of_cable(fault->kind) && fault->kind != FAULT_CUT &&
                        fault->kind != FAULT_PARTITION;
    return makes_errors ? 2 * fault->for_ns + 300 * NS_PER_MS : 0;
}

/* A lone hub that has a backlog holds older frames, and cannot deliver them without a path either.
 */
static int64_t in_flight_ns(const struct network *network)
{
    const struct instance *instance =
        network->daemon_count == 1 ? network->daemons[0].instance : NULL;
    int64_t oldest_ns = network->now_ns;
    FOR_EACH_PORT (port, instance ? instance->hub->node_ports : 0) {
        const struct backlog *backlog = &instance->hub->ports[port].egress.backlog;
        if (backlog->waiting)
            oldest_ns = min_i64(oldest_ns, backlog_oldest(backlog, backlog->waiting)->received_ns);
    }
    return min_i64(IN_FLIGHT_NS + network->now_ns - oldest_ns, LONGEST_DELAY_NS);
}

int64_t no_path_waive(const struct plan *plan, struct network *network, const struct fault *fault,
                      struct fault_target target, port_set interlinks)
{
    struct span span = {network->now_ns + fault->at_ns - in_flight_ns(network),
                        fault_end_ns(fault, network->now_ns)};
    if (span.end_ns != NEVER)
        span.end_ns += back_off_ns(fault) + RECOVERY_NS;

    port_set cut_off = find_cut_off(plan, network, fault, target);
    waive(network, cut_off, ALL_PORTS, span);
    waive(network, ALL_PORTS, cut_off, span);
    bool are_apart = interlinks && port_set_count(interlinks) == plan->interlinks;
    for (unsigned hub = 0; are_apart && hub < MAX_HUBS; hub++)
        FOR_EACH_PORT (from, nodes_only_on(plan, hub))
            if (!is_bridged(plan, from))
                waive(network, port_bit(from), nodes_only_on(plan, !hub), span);
    return span.end_ns;
}
