#include "hub/stall.h"

/* A port that is stalled for good reason writes one frame after this long, in case an echo was
 * lost. Each such frame stays in the adapter, so each wait is twice the last. */
#define FIRST_ECHO_WAIT_NS (10 * NS_PER_S)

enum {
    MOST_ECHO_WAIT_DOUBLINGS = 12,
    MOST_DELAY_FRAMES = 4,
};

static void postpone(int64_t *since_ns, int64_t by_ns, int64_t latest_ns)
{
    if (*since_ns < latest_ns)
        *since_ns = min_i64(*since_ns + by_ns, latest_ns);
}

void egress_note_received(struct egress *egress, const struct frame *frame, int64_t received_ns)
{
    struct bit_rates rates = egress_rates(egress);
    int64_t wire_ns = wire_time_ns(frame, rates);
    /* The time that the node holds the wire does not count towards a stall. */
    postpone(&egress->blocked_since_ns, wire_ns, received_ns);
    postpone(&egress->unechoed_since_ns, wire_ns, received_ns);
    postpone(&egress->moved_ns, wire_ns, received_ns);
    egress->has_heard_node = true;
    deadlock_note_received(&egress->deadlock, frame->id, received_ns);
    if (egress->shares_wire)
        wire_share_note_received(&egress->share, frame, received_ns);

    /* This delay is capped: real frames are shorter than their worst case, so on a full wire the
     * sum of their times would run ahead of the clock. */
    int64_t latest_ns = received_ns + MOST_DELAY_FRAMES * wire_time_longest_classic_ns(rates);
    if (egress->shaper && egress->wire_free_ns > received_ns - wire_ns)
        postpone(&egress->wire_free_ns, wire_ns, latest_ns);
}

static void leave_kernel_queue(struct egress *egress, unsigned frames)
{
    egress->kernel_frames -= frames;
    egress_count_sent(egress, frames);
}

bool egress_note_echo(struct egress *egress, const struct frame *frame, int64_t echoed_ns)
{
    if (!wire_share_note_echo(&egress->share, frame, echoed_ns))
        return false;
    stall_await_echoes(egress, echoed_ns);
    egress->echo_wait_doublings = 0;
    egress->stalled &= egress->kernel_queue == KERNEL_QUEUE_DISCARDING;
    if (egress->kernel_queue == KERNEL_QUEUE_HOLDING && egress->kernel_frames > 1) {
        /* The controller has taken the next frame from the kernel's queue. */
        leave_kernel_queue(egress, egress->kernel_frames >= egress->share.count);
        egress->blocked_since_ns = echoed_ns;
    }
    return true;
}

void egress_forget_echoes(struct egress *egress)
{
    wire_share_forget(&egress->share);
    egress->unechoed_since_ns = NEVER;
}

void egress_queue_emptied(struct egress *egress, bool discarded)
{
    if (egress->kernel_queue == KERNEL_QUEUE_EMPTY)
        return;
    egress->kernel_queue = KERNEL_QUEUE_EMPTY;
    if (!discarded) {
        leave_kernel_queue(egress, egress->kernel_frames);
        return;
    }
    egress_count_lost(egress, LOSS_EXPIRED, egress->kernel_frames);
    for (; egress->kernel_frames; egress->kernel_frames--)
        wire_share_note_discarded(&egress->share);
    if (!egress->share.count)
        egress_forget_echoes(egress);
}

int64_t stall_deadline(const struct egress *egress)
{
    return egress->blocked_since_ns == NEVER ? NEVER
                                             : egress->blocked_since_ns + stall_time_ns(egress);
}

int64_t stall_echo_deadline(const struct egress *egress)
{
    bool is_expected = egress->stalled && egress->is_held_up && !egress->has_heard_node;
    return egress->unechoed_since_ns + (is_expected
                                            ? FIRST_ECHO_WAIT_NS << egress->echo_wait_doublings
                                            : stall_time_ns(egress));
}

/* Unless the controller's state explains the wait, the frames have gone and their echoes are lost.
 */
void stall_check_echoes(struct egress *egress, int64_t now_ns)
{
    if (now_ns < stall_echo_deadline(egress))
        return;
    if (egress->stalled || !(egress->is_held_up || egress->kernel_queue != KERNEL_QUEUE_EMPTY)) {
        egress->echo_wait_doublings +=
            egress->stalled && egress->echo_wait_doublings < MOST_ECHO_WAIT_DOUBLINGS;
        egress_forget_echoes(egress);
    } else {
        egress->stalled = true;
        stall_await_echoes(egress, now_ns);
    }
}

void stall_check_kernel_queue(struct egress *egress, int64_t now_ns)
{
    if (now_ns < stall_deadline(egress))
        return;
    if (egress->driver.discard(egress->driver.self)) {
        egress->kernel_queue = KERNEL_QUEUE_DISCARDING;
        egress->stalled = true;
    } else {
        egress_queue_emptied(egress, false);
    }
}
