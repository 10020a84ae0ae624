/* Takes a stalled frame back out of an interface's transmit queue, and with it any other program's.
 *
 * Down and up would do that on every kernel, but it cuts the node off meanwhile and can leave a
 * stalled device down. So this changes the queue's length and back, which resets any qdisc on
 * kernels from before March 2026, and otherwise renews the FIFO that holds the frame.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* What earlier tries on one interface have shown. Start it zeroed. */
struct discard_history {
    bool only_renewing_works;
    int64_t wait_ns; /* after the latest failure, or 0 */
    int64_t next_try_ns;
};

enum discard_outcome {
    DISCARD_DONE,
    DISCARD_TOO_LATE, /* the frame has left the queue, and the driver may have it */
    DISCARD_FAILED,
    DISCARD_NOT_TRIED, /* it failed a short while ago */
};

/* `fd` wrote the frame. Needs CAP_NET_ADMIN, and can wait for the kernel's network lock. */
enum discard_outcome discard_queued_frame(struct discard_history *history, int interface_index,
                                          int fd, int64_t now_ns);
