#include "simulation/library_link.h"

#define RESTART_NS (100 * NS_PER_MS) /* the node's restart-ms */

static void wake(void *context, int64_t now_ns)
{
    struct library_link *link = context;
    link->due_ns =
        min_i64(link->due_ns, now_ns + 1 + prng_below(&link->prng, link->longest_wake_ns));
}

static void on_event(void *context, const struct can_event *event)
{
    const struct library_link *link = context;
    if (event->kind == CAN_SENT || event->kind == CAN_BUS_ERROR)
        link->listener.on_event(link->listener.context, event);
}

static bool send_on_link(void *context, unsigned side, const struct frame *frame)
{
    struct library_link *link = context;
    return !adapter_has_queued(&link->adapters[side]) &&
           adapter_write(&link->adapters[side], frame, link->now_ns) == 0;
}

void library_link_attach(struct library_link *link, struct wire *const wires[NODE_LINKS],
                         struct wire_link *const cables[NODE_LINKS])
{
    link->due_ns = NEVER;
    for (unsigned side = 0; side < NODE_LINKS; side++)
        adapter_init(&link->adapters[side], ADAPTER_FLEXCAN, wires[side], cables[side], false,
                     (struct adapter_listener){link, wake, on_event});
}

void library_link_free(struct library_link *link)
{
    dual_node_destroy(link->library);
    for (unsigned side = 0; side < NODE_LINKS; side++)
        adapter_free(&link->adapters[side]);
}

bool library_link_set_power(struct library_link *link, bool on, int64_t now_ns)
{
    dual_node_destroy(link->library);
    link->library =
        on ? dual_node_create((struct node_io){link, send_on_link}, link->timeout_ns) : NULL;
    for (unsigned side = 0; side < NODE_LINKS; side++) {
        adapter_set_up(&link->adapters[side], on, now_ns);
        link->adapters[side].in.count = 0;
        link->restart_ns[side] = NEVER;
        if (link->library)
            dual_node_set_link(link->library, side, true);
    }
    return link->library || !on;
}

/* The library writes a frame in the program's own call. */
bool library_link_send(struct library_link *link, const struct frame *frame, int64_t now_ns)
{
    if (!link->library || !dual_node_send(link->library, frame, now_ns))
        return false;
    link->due_ns = now_ns;
    return true;
}

static int64_t next_stamp_ns(const struct adapter *adapter)
{
    return adapter->in.count ? frame_queue_at(&adapter->in, 0)->time_ns : NEVER;
}

static void take_frames(struct library_link *link, int64_t read_until_ns)
{
    for (struct frame frame; dual_node_take(link->library, &frame, read_until_ns);)
        link->listener.on_event(link->listener.context,
                                &(struct can_event){CAN_RECEIVED, link->now_ns, .frame = &frame});
}

/* Returns the time up to which it has read. */
static int64_t read_links(struct library_link *link)
{
    for (;;) {
        unsigned side = next_stamp_ns(&link->adapters[1]) < next_stamp_ns(&link->adapters[0]);
        int64_t stamp_ns = next_stamp_ns(&link->adapters[side]);
        if (stamp_ns == NEVER)
            return link->now_ns;
        if (!dual_node_can_receive(link->library))
            return stamp_ns - 1;
        struct frame frame = frame_queue_pop(&link->adapters[side].in).frame;
        dual_node_receive(link->library, side, &frame, stamp_ns);
    }
}

/* Returns when the kernel next restarts the controller. */
static int64_t restart_if_due(struct library_link *link, unsigned side)
{
    int64_t *restart_ns = &link->restart_ns[side];
    if (*restart_ns <= link->now_ns) {
        adapter_restart(&link->adapters[side], link->now_ns);
        *restart_ns = NEVER;
    }
    if (link->adapters[side].driver.state == CONTROLLER_BUS_OFF)
        *restart_ns = min_i64(*restart_ns, link->now_ns + RESTART_NS);
    return *restart_ns;
}

void library_link_run(struct library_link *link, int64_t now_ns)
{
    link->now_ns = now_ns;
    link->due_ns = NEVER;
    if (!link->library)
        return;
    int64_t due_ns = min_i64(restart_if_due(link, 0), restart_if_due(link, 1));
    int64_t read_until_ns = read_links(link);
    take_frames(link, read_until_ns);
    due_ns = min_i64(due_ns, dual_node_run(link->library, read_until_ns, now_ns));
    if (read_until_ns < now_ns || due_ns <= now_ns)
        due_ns = now_ns + NS_PER_US;
    if (due_ns != NEVER)
        wake(link, due_ns);
}
