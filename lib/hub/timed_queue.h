/* A port's time-triggered frames, which pass all others and go out on time or not at all. */
#pragma once

#include "can/frame.h"

enum {
    EXPRESS_FRAMES = 512 /* a power of two, and more than a cycle can hold */
};

struct express_frame {
    struct frame frame;
    int64_t lease_ns; /* from then on it is too late */
};

struct express {
    struct express_frame *frames; /* NULL in a hub that keeps no cycle */
    unsigned first, count;
};

static inline struct express_frame *express_at(const struct express *express, unsigned position)
{
    return &express->frames[(express->first + position) % EXPRESS_FRAMES];
}

static inline void express_pop(struct express *express)
{
    express->first++;
    express->count--;
}
