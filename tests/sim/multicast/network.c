#include "network.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define STAMP_ERROR_NS (20 * NS_PER_US)

/* Nodes that are not synchronous spend their delay on wrong stamps, stalls and late waking. */
static int64_t stamp_error_ns(const struct plan *plan)
{
    const struct timing_settings *timing = &plan->topology.timing;
    return timing->synchronous ? 0 : min_i64(STAMP_ERROR_NS, timing->node_delay_ns / 4);
}

static int64_t lateness_ns(struct plan *plan)
{
    return plan_pick(plan, plan->topology.timing.node_delay_ns - 2 * stamp_error_ns(plan));
}

static bool node_sends(void *context, const struct frame *frame)
{
    struct node *node = context;
    struct plan *plan = node->network->plan;
    struct protocol_permit permit = protocol_permit(&plan->topology, frame->id);
    if (!(permit.senders & port_bit((unsigned)(node - node->network->nodes))))
        abort(); /* a guardian would drop it */
    if (permit.part == 0 || protocol_role(permit.spec, permit.part) == ROLE_RECOVERY)
        node->stall_ns = 0;
    else if (!plan->topology.timing.synchronous)
        node->stall_ns = max_i64(node->stall_ns, lateness_ns(plan));
    controller_add(&node->controller, frame, node->network->now_ns + node->stall_ns);
    return true;
}

static void take_deliveries(struct network *network, struct node *node, int64_t until_ns)
{
    const struct message_table *table = &network->plan->topology.messages;
    struct cancentrate_message message;
    while (endpoint_take(node->endpoint, until_ns, &message)) {
        const struct message_spec *spec = message_table_find(table, message.id);
        uint8_t sent[MOST_LENGTH];
        plan_fill(spec, message.data[0], sent);
        if (node->delivery_count == MOST_DELIVERIES)
            abort();
        node->deliveries[node->delivery_count++] = (struct delivery){
            (uint32_t)(spec - table->specs), message.data[0],
            message.length == spec->length && !memcmp(sent, message.data, spec->length),
            network->now_ns};
    }
}

static void set_deadlines(struct network *network, struct node *node)
{
    int64_t take_ns = endpoint_take_deadline(node->endpoint);
    int64_t run_ns = endpoint_run_deadline(node->endpoint);
    node->take_ns = take_ns == NEVER ? NEVER : take_ns + stamp_error_ns(network->plan);
    if (run_ns > network->now_ns)
        node->run_ns = run_ns;
    else
        node->run_ns = min_i64(node->run_ns, network->now_ns + lateness_ns(network->plan));
}

void network_hear(struct network *network, unsigned index, const struct frame *frame)
{
    struct plan *plan = network->plan;
    struct node *node = &network->nodes[index];
    if (node->crashed)
        return;
    struct protocol_permit permit = protocol_permit(&plan->topology, frame->id);
    struct source *source = &network->sources[permit.spec - plan->topology.messages.specs];
    if (permit.part + 1 == protocol_fragments(permit.spec) &&
        permit.spec->stream.receivers & port_bit(index))
        source->worst_response_ns = fmax(
            source->worst_response_ns, (double)(network->now_ns - source->due_ns[frame->data[0]]));

    int64_t heard_ns = network->now_ns - plan_pick(plan, stamp_error_ns(plan));
    take_deliveries(network, node, heard_ns - 1);
    endpoint_receive(node->endpoint, frame, heard_ns);
    set_deadlines(network, node);
}

static void run_node(struct network *network, struct node *node, bool must_send)
{
    bool sends = must_send || node->run_ns <= network->now_ns;
    if (node->crashed || (!sends && node->take_ns > network->now_ns))
        return;
    take_deliveries(network, node, network->now_ns - stamp_error_ns(network->plan));
    if (sends) {
        endpoint_run(node->endpoint, network->now_ns);
        node->run_ns = NEVER;
    }
    set_deadlines(network, node);
}

static void plan_release(struct network *network, uint32_t place)
{
    struct plan *plan = network->plan;
    const struct message_spec *spec = &plan->topology.messages.specs[place];
    struct source *source = &network->sources[place];
    int64_t due_ns = source->phase_ns + source->count * spec->period_ns;
    source->next_ns = NEVER;
    if (due_ns >= plan->end_ns || source->count == MOST_INSTANCES)
        return;
    /* A replica's messages keep a period apart, as the paper has it. */
    due_ns += spec->stream.earliest_ns +
              (spec->stream.latest_ns - spec->stream.earliest_ns) * (int64_t)(place % 2);
    source->due_ns[source->count] = due_ns;
    source->next_ns =
        max_i64(network->now_ns, due_ns + plan_pick(plan, max_i64(spec->jitter_ns, 0)));
}

static void release(struct network *network, uint32_t place)
{
    const struct message_spec *spec = &network->plan->topology.messages.specs[place];
    struct source *source = &network->sources[place];
    struct node *node = &network->nodes[port_set_first(spec->senders)];
    uint8_t data[MOST_LENGTH] = {0};
    if (node->crashed) {
        source->next_ns = NEVER;
        return;
    }
    plan_fill(spec, source->count++, data);
    data[1] ^= (int)place == network->plan->wrong_replica ? 0x80 : 0;
    source->duplicates = 0;
    if (spec->stream.protocol) {
        /* The checker finds a refused message missing. */
        endpoint_send(node->endpoint, spec->id, data, spec->length, network->now_ns);
        run_node(network, node, true);
    } else {
        struct frame frame = protocol_frame(spec, 0, data);
        controller_add(&node->controller, &frame, network->now_ns);
    }
    plan_release(network, place);
}

void network_tell_hub(struct network *network, struct hub_input input)
{
    struct plan *plan = network->plan;
    if (network->input_count == QUEUE_SIZE)
        abort();
    network->inputs[network->input_count++] = input;
    network->hub_wake_ns =
        min_i64(network->hub_wake_ns,
                network->now_ns + plan_pick(plan, plan->topology.ports[0].hub_delay_ns));
}

/* The controller holds one frame, and the kernel's queue the next. */
static struct send_result hub_sends(void *self, const struct frame *const *frames, unsigned count,
                                    int64_t send_by_ns)
{
    struct controller *controller = self;
    for (unsigned i = 0; i < count; i++) {
        controller_add(controller, frames[i], LONG_AGO);
        if (controller->count > 1)
            return (struct send_result){i + 1, SEND_QUEUED};
    }
    return (struct send_result){count, SEND_DONE};
}

static void run_hub(struct network *network)
{
    for (unsigned i = 0; i < network->input_count; i++) {
        const struct hub_input *input = &network->inputs[i];
        if (input->is_frame)
            instance_receive(network->hub, input->port, &input->frame, input->time_ns,
                             network->now_ns);
        else
            instance_queue_emptied(network->hub, input->port, false, network->now_ns);
    }
    network->input_count = 0;
    network->hub_wake_ns = instance_run(network->hub, network->now_ns, network->now_ns);
}

static void refuse_blame(void *context, const struct event *event)
{
    if (event->kind != EVENT_GUARDIAN || event->guardian.kind != GUARDIAN_OFFENCE)
        return;
    fprintf(stderr, "the guardian dropped %X for %s\n", event->guardian.id,
            rule_name(event->guardian.rule));
    abort();
}

static void start_hub(struct network *network)
{
    network->hub = instance_create(&network->plan->topology,
                                   (struct event_listener){.on_event = refuse_blame}, 1, 0);
    if (!network->hub)
        abort();
    for (unsigned i = 0; i < network->node_count; i++) {
        instance_set_driver(network->hub, i,
                            (struct port_driver){&network->wires[i].hub_end, .send = hub_sends});
        instance_set_link(network->hub, i, (struct port_link){.up = true}, 0);
    }
}

static void start(struct network *network, struct plan *plan)
{
    const struct topology *topology = &plan->topology;
    network->plan = plan;
    network->node_count = topology->port_count;
    network->wire_count = topology->timing.bus ? 1 : network->node_count;
    network->hub_wake_ns = network->crash_ns = NEVER;
    for (unsigned i = 0; i < network->node_count; i++) {
        struct node *node = &network->nodes[i];
        node->network = network;
        node->take_ns = node->run_ns = NEVER;
        node->endpoint =
            endpoint_create(topology, i, (struct multicast_io){node, node_sends}, LONG_AGO);
        network->wires[i % network->wire_count].nodes |= port_bit(i);
        for (unsigned error = 0; error < MOST_ERRORS; error++)
            network->wires[i].errors_ns[error] = LONG_AGO;
    }
    if (!topology->timing.bus)
        start_hub(network);
    /* Messages that start close together meet the worst cases. */
    int64_t spread_ns = plan_pick(plan, NS_PER_MS) + NS_PER_US;
    for (uint32_t i = 0; i < topology->messages.count; i++) {
        if (!topology->messages.specs[i].stream.leader)
            network->sources[i].phase_ns = plan_pick(plan, spread_ns);
        plan_release(network, i);
    }
}

static int64_t next_event_ns(const struct network *network)
{
    int64_t next_ns = network->hub_wake_ns;
    for (unsigned i = 0; i < network->wire_count; i++)
        next_ns = min_i64(next_ns, wire_next_ns(network, &network->wires[i]));
    for (const struct node *node = network->nodes; node < network->nodes + network->node_count;
         node++)
        if (!node->crashed)
            next_ns = min_i64(next_ns, min_i64(node->take_ns, node->run_ns));
    for (uint32_t i = 0; i < network->plan->topology.messages.count; i++)
        next_ns = min_i64(next_ns, network->sources[i].next_ns);
    return next_ns;
}

struct network *network_play(struct plan *plan)
{
    struct network *network = calloc(1, sizeof *network);
    if (!network)
        abort();
    start(network, plan);
    for (int64_t next_ns = 0; next_ns != NEVER; next_ns = next_event_ns(network)) {
        network->now_ns = max_i64(network->now_ns, next_ns);
        for (unsigned i = 0; i < network->wire_count; i++)
            wire_finish_frame(network, &network->wires[i]);
        if (network->hub_wake_ns <= network->now_ns)
            run_hub(network);
        for (uint32_t i = 0; i < plan->topology.messages.count; i++)
            while (network->sources[i].next_ns <= network->now_ns)
                release(network, i);
        for (unsigned i = 0; i < network->node_count; i++)
            run_node(network, &network->nodes[i], false);
        for (unsigned i = 0; i < network->wire_count; i++)
            wire_start_frame(network, &network->wires[i]);
    }
    return network;
}

void network_destroy(struct network *network)
{
    for (unsigned i = 0; i < network->node_count; i++)
        endpoint_destroy(network->nodes[i].endpoint);
    instance_destroy(network->hub);
    free(network);
}
