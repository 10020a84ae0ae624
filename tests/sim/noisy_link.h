/* A link of 1 Mbit/s in virtual time, whose bits are good or bad by the two-state model. A bad bit
 * destroys the frame on the wire, which no controller sends again. */
#pragma once

#include <stdbool.h>

#include "analysis/window/channel.h"
#include "can/frame.h"

struct noisy_link {
    struct channel channel;
    uint64_t seed;
    int64_t error_ns;     /* the end of the next bad bit */
    int64_t frame_end_ns; /* NEVER while the wire is free */
    struct frame frame;
};

enum link_news {
    LINK_ERROR,
    LINK_FRAME, /* `frame` has arrived */
};

void noisy_link_init(struct noisy_link *link, struct channel channel, uint64_t seed);

/* Fails the test if the wire is taken. */
void noisy_link_write(struct noisy_link *link, const struct frame *frame, int64_t now_ns);

int64_t noisy_link_deadline(const struct noisy_link *link);

/* Call at the deadline. */
enum link_news noisy_link_step(struct noisy_link *link);
