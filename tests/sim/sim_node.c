#include "world.h"

/* The low digit of an identifier is its node. The rest varies, so that arbitration would reorder.
 */
enum {
    IDENTICAL_ID = 0x3F0
};

struct label label_of(const struct frame *frame)
{
    return (struct label){frame->id & 0xF, (frame->id & 0x7F0) == IDENTICAL_ID,
                          frame_number(frame)};
}

static void record(struct sim_record *record, const struct frame *frame, int64_t now_ns)
{
    record->items = grown(record->items, record->count, &record->capacity, sizeof *record->items);
    record->items[record->count++] = (struct stamped_frame){*frame, now_ns};
}

static struct frame next_frame(struct sim_node *node)
{
    const struct node_plan *plan = &node->world->plan.nodes[node->index];
    uint64_t *seed = &node->world->seed;
    canid_t id = node->index | (plan->extended ? CAN_EFF_FLAG | 0x18FE0000 : 0);
    if (random_below(seed, 100) < plan->identical_percent)
        return numbered_frame(id | IDENTICAL_ID, 0);

    struct frame frame = numbered_frame(id | random_below(seed, 8) << 8, node->numbered++);
    if (plan->long_frames && random_below(seed, 8) == 0) {
        frame.flags = FRAME_FD | FRAME_BRS;
        frame.length = 64;
        frame.data[63] = frame.data[0];
    }
    return frame;
}

static bool send_on_link(void *context, unsigned link, const struct frame *frame)
{
    struct sim_node *node = context;
    return !adapter_has_queued(node->adapters[link]) &&
           adapter_write(node->adapters[link], frame, node->world->now_ns);
}

void sim_node_start(struct sim_node *node)
{
    const struct node_plan *plan = &node->world->plan.nodes[node->index];
    if (plan->place == DUAL)
        node->dual =
            dual_node_create((struct node_io){node, send_on_link}, DUAL_NODE_DEFAULT_TIMEOUT_NS);
    node->next_send_ns =
        plan->period_ns ? random_below(&node->world->seed, (uint32_t)plan->period_ns) : NEVER;
}

static void send_due(struct sim_node *node)
{
    struct world *world = node->world;
    const struct node_plan *plan = &world->plan.nodes[node->index];
    if (world->now_ns < node->next_send_ns)
        return;
    node->next_send_ns += plan->period_ns * (80 + random_below(&world->seed, 41)) / 100;
    for (unsigned i = 0; i < plan->burst && world->nodes_send; i++) {
        struct frame frame = next_frame(node);
        record(&node->sent, &frame, world->now_ns);
        if (node->dual)
            dual_node_send(node->dual, &frame, world->now_ns);
        else
            adapter_write(node->adapters[0], &frame, world->now_ns);
    }
}

static int64_t run_dual(struct sim_node *node)
{
    int64_t now_ns = node->world->now_ns;
    for (unsigned link = 0; link < NODE_LINKS; link++) {
        struct adapter *adapter = node->adapters[link];
        /* As the kernel does with restart-ms, once the wire is sound again. */
        if (adapter_is_bus_off(adapter) && !adapter->bus->adapters[1].noisy)
            adapter_set_up(adapter, true, now_ns);
        dual_node_set_link(node->dual, link, adapter->up);
    }
    struct frame frame;
    while (dual_node_take(node->dual, &frame, now_ns))
        record(&node->received, &frame, now_ns);
    return dual_node_run(node->dual, now_ns, now_ns);
}

void sim_node_step(struct sim_node *node)
{
    int64_t now_ns = node->world->now_ns;
    for (int link = 0; (link = adapters_first_unread(node->adapters, NODE_LINKS)) >= 0;) {
        struct stamped_frame read = queue_pop(&node->adapters[link]->in);
        if (node->dual)
            dual_node_receive(node->dual, (unsigned)link, &read.frame, read.time_ns);
        else if (!frame_is_error(&read.frame))
            record(&node->received, &read.frame, read.time_ns);
    }
    send_due(node);
    int64_t due_ns = node->dual ? run_dual(node) : NEVER;
    if (due_ns != NEVER)
        due_ns = max_i64(due_ns, now_ns) + world_wake_ns(node->world);
    node->due_ns = min_i64(due_ns, node->next_send_ns);
}
