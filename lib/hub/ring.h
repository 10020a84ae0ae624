/* The latest frames of one source port. A frame is stored once, however many ports wait for it. */
#pragma once

#include "can/frame.h"
#include "hub/port_set.h"

struct ring_entry {
    struct frame frame;
    int64_t received_ns;
    port_set waiting; /* the ports whose backlog holds this frame */
    unsigned source;
};

struct ring {
    struct ring_entry *begin, *end;
    struct ring_entry *next; /* to be written next, and so the oldest */
};

static inline struct ring_entry *ring_after(const struct ring *ring, struct ring_entry *entry)
{
    return entry + 1 == ring->end ? ring->begin : entry + 1;
}
