/* The latest frames of one source port. A frame is stored once, however many ports wait for it. */
#pragma once

#include "can/frame.h"
#include "topology/port_set.h"

/* Where a frame's content first came from, and how often it has come back since. */
struct lineage {
    uint8_t origin;
    uint16_t laps;
};

/* What two hubs need to remember about a frame. */
enum entry_flag {
    ENTRY_PEER_HAS = 1 << 0,
    ENTRY_TUNNELLED = 1 << 1, /* queued for the interlinks */
    ENTRY_RELEASED = 1 << 2,  /* queued for a shared segment that the peer can read */
    ENTRY_WITHDRAWN = 1 << 3, /* the peer has it by way of a shared segment */
    ENTRY_ACKNOWLEDGED = 1 << 4,
    ENTRY_FROM_PEER = 1 << 5,
    ENTRY_RESENT = 1 << 6, /* see CONTENT_RESENT_FRAME */
};

struct ring_entry {
    struct frame frame;
    int64_t received_ns;
    uint64_t fingerprint;
    port_set waiting; /* the ports whose backlog holds this frame */
    uint32_t serial;
    struct lineage lineage;
    uint8_t source;
    uint8_t flags;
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

/* The latest of the few frames before `serial` that has this content, or NULL. */
static inline const struct ring_entry *ring_find_twin(const struct ring *ring, uint32_t serial,
                                                      uint64_t fingerprint)
{
    enum {
        SPAN = 32
    };
    for (uint32_t back = 1; back <= SPAN; back++) {
        const struct ring_entry *entry = ring_find(ring, serial - back);
        if (entry && entry->fingerprint == fingerprint)
            return entry;
    }
    return NULL;
}

/* Overwrites the oldest frame. */
static inline struct ring_entry *ring_store(struct ring *ring, unsigned source,
                                            const struct frame *frame, uint64_t fingerprint,
                                            int64_t received_ns)
{
    struct ring_entry *entry = ring_at(ring, ring->next_serial);
    *entry = (struct ring_entry){
        .frame = *frame,
        .received_ns = received_ns,
        .fingerprint = fingerprint,
        .serial = ring->next_serial++,
        .lineage.origin = (uint8_t)source,
        .source = (uint8_t)source,
    };
    ring->filled |= ring->next_serial == ring->size;
    return entry;
}
