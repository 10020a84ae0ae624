#include "simulation/node.h"

#include "base/bytes.h"
#include "simulation/network.h"

/* In a waiting frame's `reserved`. The checker is not told of it, so it counts as a double. */
enum {
    MIRRORED_COPY = 1
};

void node_init(struct node *node, struct network *network, unsigned port, struct prng prng)
{
    *node = (struct node){network, port, prng, .babble_id = ANY_ID, .mirror_delay_ns = NEVER};
}

void node_free(struct node *node)
{
    attachment_free(&node->attachment);
    frame_queue_free(&node->waiting);
    frame_queue_free(&node->delayed);
    frame_queue_free(&node->mirrored);
}

static void babble(struct node *node, int64_t now_ns)
{
    for (;; node->babbled++) {
        struct frame frame = {node->babble_id, .length = CAN_MAX_DLEN};
        bytes_put(frame.data + 4, 4, ~node->babbled);
        if (!attachment_send(&node->attachment, &frame, now_ns))
            return;
        checker_note_sent(node->network->checker, node->port, &frame, false, now_ns, now_ns);
    }
}

static void send_waiting(struct node *node, int64_t now_ns)
{
    if (node->is_off)
        return;
    if (node->babble_id != ANY_ID)
        babble(node, now_ns);
    while (node->waiting.count) {
        struct stamped_frame next = *frame_queue_at(&node->waiting, 0);
        bool is_copy = next.frame.reserved == MIRRORED_COPY;
        next.frame.reserved = 0;
        if (!attachment_send(&node->attachment, &next.frame, now_ns))
            return;
        frame_queue_pop(&node->waiting);
        if (!is_copy)
            checker_note_sent(node->network->checker, node->port, &next.frame, true, next.time_ns,
                              now_ns);
    }
}

static void give_up(const struct node *node, const struct frame *frame, int64_t due_ns)
{
    if (frame->reserved != MIRRORED_COPY)
        checker_note_unsent(node->network->checker, node->port, frame, due_ns);
}

static void enqueue(struct node *node, const struct frame *frame, int64_t now_ns)
{
    if (node->is_off || node->babble_id != ANY_ID)
        return;
    if (!frame_queue_push(&node->waiting, frame, now_ns))
        give_up(node, frame, now_ns);
    send_waiting(node, now_ns);
}

static void deliver(struct node *node, const struct frame *frame, int64_t now_ns)
{
    struct network *network = node->network;
    const struct network_listener *listener = &network->settings.listener;
    checker_note_received(network->checker, node->port, frame, now_ns);
    if (listener->on_delivery)
        listener->on_delivery(listener->context, node->port, frame, now_ns);
    if (node->mirror_delay_ns != NEVER) {
        struct frame copy = *frame;
        copy.reserved = MIRRORED_COPY;
        frame_queue_push(&node->mirrored, &copy, now_ns + node->mirror_delay_ns);
    }
}

/* With no daemon to apply a port's `deliver` and `echo`, the node's controller does. */
static void on_event(void *context, const struct can_event *event)
{
    struct node *node = context;
    const struct network_settings *settings = &node->network->settings;
    bool has_daemon = settings->kind == NETWORK_DAEMON;
    bool is_echo =
        event->kind == CAN_SENT && !has_daemon && settings->topology->ports[node->port].echo;
    if ((event->kind == CAN_RECEIVED || is_echo) &&
        (has_daemon || checker_is_wanted(node->network->checker, node->port, event->frame)))
        deliver(node, event->frame, event->time_ns);
    if (event->kind != CAN_RECEIVED && settings->listener.on_node_event)
        settings->listener.on_node_event(settings->listener.context, node->port, event);
    if (event->kind == CAN_SENT)
        send_waiting(node, event->time_ns);
}

struct can_listener node_listener(struct node *node)
{
    return (struct can_listener){node, on_event};
}

static bool is_in_force_here(const struct node *node, const struct played_fault *played)
{
    return played->is_in_force && played->target.port == node->port;
}

static bool hits_frame(struct node *node, const struct played_fault *played,
                       const struct frame *frame)
{
    const struct fault *fault = &played->fault;
    return is_in_force_here(node, played) && fault->kind >= FAULT_DROP &&
           (fault->id == ANY_ID || fault->id == (frame->id & ~CAN_RTR_FLAG)) &&
           prng_chance(&node->prng, fault->rate);
}

/* Faults can delay frames by different times, so a later frame may be due first. */
static bool hold_back(struct frame_queue *queue, const struct frame *frame, int64_t due_ns)
{
    if (!frame_queue_push(queue, frame, due_ns))
        return false;
    unsigned position = queue->count - 1;
    for (; position && frame_queue_at(queue, position - 1)->time_ns > due_ns; position--)
        *frame_queue_at(queue, position) = *frame_queue_at(queue, position - 1);
    *frame_queue_at(queue, position) = (struct stamped_frame){*frame, due_ns};
    return true;
}

void node_send(struct node *node, const struct frame *frame, int64_t now_ns)
{
    const struct network *network = node->network;
    struct frame sent = frame_as_received(frame);
    unsigned copies = 1;
    int64_t delay_ns = 0;
    for (unsigned i = 0; node->has_frame_faults && i < network->fault_count; i++) {
        const struct fault *fault = &network->faults[i].fault;
        if (!hits_frame(node, &network->faults[i], &sent))
            continue;
        if (fault->kind == FAULT_DROP)
            return;
        copies += fault->kind == FAULT_DUPLICATE;
        delay_ns += fault->delay_ns;
        if (fault->kind == FAULT_CORRUPT && sent.length && !(sent.id & CAN_RTR_FLAG)) {
            int64_t bit = prng_below(&node->prng, 8 * sent.length);
            sent.data[bit / 8] ^= (uint8_t)(1U << bit % 8);
        }
    }
    while (copies--) {
        if (!delay_ns)
            enqueue(node, &sent, now_ns);
        else if (!hold_back(&node->delayed, &sent, now_ns + delay_ns))
            give_up(node, &sent, now_ns);
    }
}

/* The last of the faults in force of this kind, on this side of the node. Else NULL. */
static const struct fault *find_fault(const struct node *node, enum fault_kind kind, unsigned side)
{
    const struct fault *found = NULL;
    for (unsigned i = 0; i < node->network->fault_count; i++) {
        const struct played_fault *played = &node->network->faults[i];
        if (is_in_force_here(node, played) && played->fault.kind == kind &&
            (side == BOTH_HUBS || target_has_side(played->target, side)))
            found = &played->fault;
    }
    return found;
}

static void follow_controller_faults(const struct node *node, struct tap *tap, unsigned side,
                                     int64_t now_ns)
{
    bool is_crashed = find_fault(node, FAULT_CRASH, side);
    bool is_slow = find_fault(node, FAULT_WRONG_BITRATE, side);
    enum controller_state held = CONTROLLER_UNKNOWN;
    if (find_fault(node, FAULT_BUS_OFF, side))
        held = CONTROLLER_BUS_OFF;
    else if (find_fault(node, FAULT_ERROR_PASSIVE, side))
        held = CONTROLLER_ERROR_PASSIVE;
    if (is_crashed != tap->controller.is_crashed)
        tap_set_crashed(tap, is_crashed, now_ns);
    if (is_slow != tap->is_slow)
        tap_set_slow(tap, is_slow, now_ns);
    if (held != tap->controller.held)
        tap_hold(tap, held, now_ns);
}

void node_follow_faults(struct node *node, int64_t now_ns)
{
    struct tap *const *taps = node->attachment.taps;
    for (unsigned side = 0; side < WIRE_HUBS && taps[side]; side++)
        follow_controller_faults(node, taps[side], taps[1] ? side : BOTH_HUBS, now_ns);

    const struct fault *babbling = find_fault(node, FAULT_BABBLING, BOTH_HUBS);
    const struct fault *mirror = find_fault(node, FAULT_MIRROR, BOTH_HUBS);
    node->babble_id = ANY_ID;
    if (babbling)
        node->babble_id = babbling->id == ANY_ID ? 0 : babbling->id;
    node->mirror_delay_ns = mirror ? mirror->delay_ns : NEVER;
    node->has_frame_faults = false;
    for (enum fault_kind kind = FAULT_DROP; kind <= FAULT_CORRUPT; kind++)
        node->has_frame_faults |= find_fault(node, kind, BOTH_HUBS) != NULL;

    bool is_off = find_fault(node, FAULT_OFF, BOTH_HUBS);
    if (is_off != node->is_off) {
        node->waiting.count = node->delayed.count = node->mirrored.count = 0;
        node->network->is_out_of_memory |=
            !attachment_set_power(&node->attachment, !is_off, now_ns);
    }
    node->is_off = is_off;
    send_waiting(node, now_ns);
}

static void release_due(struct node *node, struct frame_queue *queue, int64_t now_ns)
{
    while (node_first_time_ns(queue) <= now_ns) {
        struct frame frame = frame_queue_pop(queue).frame;
        enqueue(node, &frame, now_ns);
    }
}

void node_run(struct node *node, int64_t now_ns)
{
    attachment_run(&node->attachment, now_ns);
    release_due(node, &node->delayed, now_ns);
    release_due(node, &node->mirrored, now_ns);
    send_waiting(node, now_ns);
}

static void give_up_all(const struct node *node, struct frame_queue *queue)
{
    while (queue->count) {
        struct stamped_frame next = frame_queue_pop(queue);
        give_up(node, &next.frame, next.time_ns);
    }
}

void node_finish(struct node *node)
{
    give_up_all(node, &node->waiting);
    give_up_all(node, &node->delayed);
}
