#include "simulation/outcome.h"

void outcome_close(struct network *network)
{
    checker_finish(network->checker);
    for (unsigned port = 0; port < network->node_count; port++)
        node_finish(&network->nodes[port]);
}

port_set outcome_healthy_nodes(const struct network *network)
{
    return topology_node_set(network->settings.topology) & ~network->aimed_at;
}

static struct counted_losses gather_losses(const struct network *network)
{
    struct counted_losses losses = {0};
    for (unsigned hub = 0; hub < network->daemon_count; hub++)
        hub_process_add_losses(&network->daemons[hub], &losses);
    for (unsigned port = 0; port < network->node_count; port++) {
        const struct attachment *attachment = &network->nodes[port].attachment;
        if (attachment->kind == ATTACHED_BY_LIBRARY && attachment->library.library)
            losses.from[port] += dual_node_status(attachment->library.library).expired;
    }
    return losses;
}

static uint64_t excess(uint64_t count, uint64_t allowed)
{
    return count > allowed ? count - allowed : 0;
}

struct outcome outcome_between(const struct network *network, port_set from, port_set to)
{
    struct counted_losses counted = gather_losses(network);
    struct outcome outcome = {0};
    FOR_EACH_PORT (receiver, to) {
        uint64_t lost_on_the_way_out = 0;
        FOR_EACH_PORT (sender, from) {
            struct flow_counts flow = checker_flow(network->checker, sender, receiver);
            outcome.counts.deliveries += flow.deliveries;
            outcome.counts.lost += flow.lost;
            outcome.counts.doubled += flow.doubled;
            outcome.counts.reordered += flow.reordered;
            outcome.counts.worst_delay_ns =
                max_i64(outcome.counts.worst_delay_ns, flow.worst_delay_ns);
            lost_on_the_way_out += excess(flow.lost, counted.from[sender]);
        }
        outcome.uncounted += excess(lost_on_the_way_out, counted.to[receiver]);
        outcome.strays += checker_strays(network->checker, receiver);
    }
    return outcome;
}
