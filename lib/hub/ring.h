/* The latest frames of one source port. A frame is stored once, however many ports wait for it. */
#pragma once

#include <assert.h>

#include "can/frame.h"
#include "topology/port_set.h"

/* The port that a frame's content first came from, and how often it has come back since. */
struct loop_trace {
    uint8_t origin;
    uint16_t loop_count;
};

struct ring_entry {
    struct frame frame;
    int64_t received_ns;
    uint64_t fingerprint;
    port_set waiting; /* the ports whose backlog holds this frame */
    uint32_t serial;
    struct loop_trace trace;
    uint8_t source;
    uint8_t flags; /* the core leaves these to its caller */
};

struct ring {
    struct ring_entry *entries;
    uint32_t size;        /* a power of two */
    uint32_t next_serial; /* of the next frame to be stored */
    bool filled;
};

static inline struct ring_entry *ring_at(const struct ring *ring, uint32_t serial)
{
    return &ring->entries[serial & (ring->size - 1)];
}

static inline uint32_t ring_count(const struct ring *ring)
{
    return ring->filled ? ring->size : ring->next_serial;
}

/* NULL once the frame is about to be overwritten, so that it outlasts the batch that takes it. */
static inline struct ring_entry *ring_find(const struct ring *ring, uint32_t serial)
{
    enum {
        MARGIN = 128
    };
    uint32_t newer = ring->next_serial - 1 - serial;
    return newer < ring_count(ring) && newer < ring->size - MARGIN ? ring_at(ring, serial) : NULL;
}

/* The ports that wait for the frame which the next one will overwrite. */
static inline port_set ring_oldest_waiting(const struct ring *ring)
{
    return ring->filled ? ring_at(ring, ring->next_serial)->waiting : 0;
}

/* Overwrites the oldest frame. */
static inline struct ring_entry *ring_store(struct ring *ring, unsigned source,
                                            const struct frame *frame, uint64_t fingerprint,
                                            int64_t received_ns)
{
    struct ring_entry *entry = ring_at(ring, ring->next_serial);
    assert(!ring_oldest_waiting(ring));
    *entry = (struct ring_entry){
        .frame = *frame,
        .received_ns = received_ns,
        .fingerprint = fingerprint,
        .serial = ring->next_serial++,
        .trace.origin = (uint8_t)source,
        .source = (uint8_t)source,
    };
    ring->filled |= ring->next_serial == ring->size;
    return entry;
}
