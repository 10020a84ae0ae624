#include "simulation/network.h"

#include <stdlib.h>

#define LEAST_SETTLING_NS (500 * NS_PER_MS)
#define DRAIN_STEP_NS (100 * NS_PER_US)

const char *network_kind_name(enum network_kind kind)
{
    static const char *const names[] = {
        [NETWORK_BUS] = "bus",
        [NETWORK_CANCENTRATE] = "cancentrate",
        [NETWORK_RECANCENTRATE] = "recancentrate",
        [NETWORK_DAEMON] = "daemon",
    };
    return names[kind];
}

bool network_applies(enum network_kind kind, const struct topology *topology,
                     struct problem *problem)
{
    if (kind == NETWORK_RECANCENTRATE && !topology->interlink_count)
        return PROBLEM(problem, 0, "recancentrate needs a topology with two hubs");
    const struct port_settings *first = &topology->ports[0];
    FOR_EACH_PORT (index, kind == NETWORK_DAEMON ? 0 : topology_node_set(topology)) {
        const struct port_settings *port = &topology->ports[index];
        if (port->rates.nominal != first->rates.nominal)
            return PROBLEM(problem, 0, "%s needs one bit rate, but %s has %u and %s has %u",
                           network_kind_name(kind), first->name, first->rates.nominal, port->name,
                           port->rates.nominal);
    }
    return true;
}

struct network *network_create(const struct network_settings *settings)
{
    struct network *network = calloc(1, sizeof *network);
    if (!network)
        return NULL;
    network->settings = *settings;
    network->prng = prng_stream(settings->seed, 0);
    network->fault_due_ns = NEVER;
    network->checker = checker_create(settings->topology, settings->findings);
    if (!network->checker || !layout_build(network)) {
        network_destroy(network);
        return NULL;
    }
    for (unsigned i = 0; i < network->wire_count; i++)
        for (unsigned port = 0; port < network->node_count; port++)
            if (network->cables[port][0].wire == network->wires[i] ||
                network->cables[port][1].wire == network->wires[i])
                network->woken_by[i] |= port_bit(port);
    return network;
}

void network_destroy(struct network *network)
{
    if (!network)
        return;
    for (unsigned i = 0; i < network->daemon_count; i++)
        hub_process_free(&network->daemons[i]);
    for (unsigned i = 0; i < network->node_count; i++)
        node_free(&network->nodes[i]);
    for (unsigned i = 0; i < network->wire_count; i++)
        wire_destroy(network->wires[i]);
    checker_destroy(network->checker);
    isolations_free(&network->isolations);
    free(network->faults);
    free(network->signals);
    free(network->nodes);
    free(network);
}

void network_note_verdict(struct network *network, unsigned port, unsigned hub,
                          struct verdict verdict, int64_t now_ns)
{
    const struct network_settings *settings = &network->settings;
    bool is_shared =
        settings->kind == NETWORK_DAEMON && settings->topology->ports[port].kind == KIND_SHARED;
    isolations_note(&network->isolations, port, hub, is_shared, verdict, now_ns);
    if (settings->listener.on_verdict)
        settings->listener.on_verdict(settings->listener.context, port, hub, verdict, now_ns);
}

void network_settle(struct network *network)
{
    const struct topology *topology = network->settings.topology;
    for (unsigned i = 0; i < network->daemon_count; i++)
        network->is_out_of_memory |=
            !hub_process_start(&network->daemons[i], false, network->now_ns);
    int64_t pairing_ns =
        20 * topology->replication.timeout_ns + 2 * topology_longest_max_age_ns(topology);
    network_run_until(network,
                      network->now_ns +
                          max_i64(LEAST_SETTLING_NS, topology->interlink_count ? pairing_ns : 0));
}

void network_send(struct network *network, unsigned port, const struct frame *frame)
{
    node_send(&network->nodes[port], frame, network->now_ns);
}

static int64_t daemon_due_ns(const struct hub_process *daemon)
{
    return daemon->state == PROCESS_RUNNING ? daemon->due_ns : NEVER;
}

static int64_t next_node_ns(const struct network *network)
{
    int64_t due_ns = NEVER;
    for (unsigned i = 0; i < network->node_count; i++)
        due_ns = min_i64(due_ns, node_due_ns(&network->nodes[i]));
    return due_ns;
}

static int64_t next_program_ns(const struct network *network, int64_t nodes_ns)
{
    int64_t due_ns = min_i64(network->fault_due_ns, nodes_ns);
    for (unsigned i = 0; i < network->daemon_count; i++)
        due_ns = min_i64(due_ns, daemon_due_ns(&network->daemons[i]));
    return max_i64(due_ns, network->now_ns);
}

static void run_programs(struct network *network)
{
    if (network->fault_due_ns <= network->now_ns)
        injection_run(network);
    for (unsigned i = 0; i < network->daemon_count; i++)
        if (daemon_due_ns(&network->daemons[i]) <= network->now_ns)
            network->is_out_of_memory |= !hub_process_run(&network->daemons[i], network->now_ns);
    for (unsigned i = 0; i < network->node_count; i++)
        if (node_due_ns(&network->nodes[i]) <= network->now_ns)
            node_run(&network->nodes[i], network->now_ns);
}

/* Steps one wire for as long as nothing else is due before it. Returns the new `nodes_ns`, which
 * may be early: only the nodes that the wire can wake are looked at again. */
static int64_t run_wire(struct network *network, unsigned index, int64_t until_ns, int64_t nodes_ns)
{
    struct wire *wire = network->wires[index];
    do {
        network->now_ns = max_i64(network->now_ns, wire->due_ns);
        wire_advance(wire, network->now_ns);
        FOR_EACH_PORT (port, network->woken_by[index])
            nodes_ns = min_i64(nodes_ns, node_due_ns(&network->nodes[port]));
    } while (wire->due_ns <= until_ns && wire->due_ns <= next_program_ns(network, nodes_ns));
    return nodes_ns;
}

/* At one time the wires go first, so that a program finds none of them behind. */
void network_run_until(struct network *network, int64_t end_ns)
{
    for (int64_t nodes_ns = next_node_ns(network);;) {
        unsigned first = 0;
        int64_t first_ns = NEVER;
        int64_t second_ns = NEVER;
        for (unsigned i = 0; i < network->wire_count; i++) {
            int64_t due_ns = network->wires[i]->due_ns;
            second_ns = min_i64(second_ns, max_i64(due_ns, first_ns));
            first = due_ns < first_ns ? i : first;
            first_ns = min_i64(due_ns, first_ns);
        }
        int64_t program_ns = next_program_ns(network, nodes_ns);
        if (min_i64(first_ns, program_ns) > end_ns)
            break;
        if (first_ns <= program_ns) {
            nodes_ns = run_wire(network, first, min_i64(second_ns - 1, end_ns), nodes_ns);
        } else {
            network->now_ns = program_ns;
            run_programs(network);
            nodes_ns = next_node_ns(network);
        }
    }
    network->now_ns = max_i64(network->now_ns, end_ns);
}

static bool has_traffic(const struct network *network)
{
    for (unsigned i = 0; i < network->node_count; i++)
        if (network->nodes[i].delayed.count ||
            (network->nodes[i].waiting.count && network->nodes[i].mirror_delay_ns == NEVER))
            return true;
    return checker_awaited(network->checker);
}

bool network_drain(struct network *network, int64_t patience_ns, int64_t end_ns)
{
    while (has_traffic(network)) {
        uint64_t delivered = checker_delivered(network->checker);
        bool may_change = network->fault_due_ns != NEVER;
        for (unsigned i = 0; i < network->node_count; i++)
            may_change |= network->nodes[i].delayed.count != 0;
        if (may_change || delivered != network->delivered_by_then || !network->progress_ns)
            network->progress_ns = network->now_ns;
        network->delivered_by_then = delivered;
        if (network->now_ns - network->progress_ns >= patience_ns)
            break;
        if (network->now_ns >= end_ns)
            return false;
        network_run_until(network, min_i64(network->now_ns + DRAIN_STEP_NS, end_ns));
    }
    network->progress_ns = 0;
    return true;
}
