/* The chance that a frame does not get through a window in which it is retried after each error:
 * theorem 1 of Short, Sheikh and Rizvi. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "analysis/window/channel.h"

/* The first attempt needs `bits` good bits in a row, and a retry `recovery_bits` more before them.
 * The paper has no recovery, and counts an error frame into `bits`. */
struct window_frame {
    uint32_t bits; /* at least 1 */
    uint32_t recovery_bits;
};

struct window {
    uint32_t bits;
    double failure;
};

/* The least window that fails at most as often as `target`, or else that of `most_bits`. So a
 * target of 0 gives the failure of `most_bits`. False when out of memory. */
bool window_find(struct channel channel, struct window_frame frame, double target,
                 uint32_t most_bits, struct window *window);
