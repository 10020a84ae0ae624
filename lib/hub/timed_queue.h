/* A port's time-triggered frames, which pass all others and go out on time or not at all. */
#pragma once

#include "can/frame.h"

enum {
    TIMED_QUEUE_FRAMES = 512 /* a power of two, and more than a cycle can hold */
};

struct timed_frame {
    struct frame frame;
    int64_t send_by_ns;
};

struct timed_queue {
    struct timed_frame *frames; /* NULL in a hub that keeps no cycle */
    unsigned first, count;
};

static inline struct timed_frame *timed_queue_at(const struct timed_queue *queue, unsigned position)
{
    return &queue->frames[(queue->first + position) % TIMED_QUEUE_FRAMES];
}

static inline void timed_queue_pop(struct timed_queue *queue)
{
    queue->first++;
    queue->count--;
}
