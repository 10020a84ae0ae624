/* The frames that one node of a plan sends, and when. */
#pragma once

#include "plan.h"

enum {
    TRANSFER_ID = 0x6E0
};

struct traffic {
    const struct node_plan *plan;
    unsigned node, burst;
    struct prng prng;
    int64_t period_ns, next_ns; /* NEVER for a node that only listens */
    uint32_t made;
};

/* The plan must outlive it. */
void traffic_init(struct traffic *traffic, const struct plan *plan, unsigned node);

/* The first burst comes within a period of `now_ns`. */
void traffic_start(struct traffic *traffic, int64_t now_ns);

/* Moves `next_ns` on to the burst after this one. */
void traffic_advance(struct traffic *traffic);

struct frame traffic_next_frame(struct traffic *traffic);

static inline unsigned traffic_sender(const struct frame *frame)
{
    return frame->id & 0xF;
}
