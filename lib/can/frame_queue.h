/* A first-in, first-out queue of frames, which grows up to a limit. */
#pragma once

#include "can/frame.h"

struct stamped_frame {
    struct frame frame;
    int64_t time_ns;
};

enum {
    FRAME_QUEUE_LIMIT = 1 << 16
};

/* A zeroed queue is an empty one. */
struct frame_queue {
    struct stamped_frame *items;
    unsigned capacity, first, count;
};

void frame_queue_free(struct frame_queue *queue);

/* False at the limit, or when out of memory. */
bool frame_queue_push(struct frame_queue *queue, const struct frame *frame, int64_t time_ns);

/* Position 0 is the oldest. */
struct stamped_frame *frame_queue_at(const struct frame_queue *queue, unsigned position);
struct stamped_frame frame_queue_pop(struct frame_queue *queue);
