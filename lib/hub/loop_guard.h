/* Traces where each frame first came from, and notices one that circles.
 *
 * A frame is a "return" if the hub has just written the same content, and that content first came
 * from another port. Two nodes that send the same frames look like that too, so many returns only
 * make a port suspect. The test is to hold back its frames for a moment: a loop falls silent and
 * starts again with the hub, whereas a node carries on.
 *
 * A lone hub finds most loops sooner with mirror_guard.h, and needs this test only for one that
 * runs one way. In a pair the loop may pass through the other hub, so there the test stops all
 * writing.
 */
#pragma once

#include "hub/stages.h"
#include "topology/topology.h"

enum {
    LOOP_TABLE_SIZE = 4096
};

struct written_frame {
    uint32_t check; /* the high half of its fingerprint */
    struct loop_trace trace;
    int64_t written_ns;
};

struct loop_guard {
    bool is_in_pair;
    int64_t return_ns; /* the longest that a frame takes to come back */
    int64_t pause_ns;
    unsigned least_count; /* of returns, before a port is suspect */
    struct {
        unsigned count; /* in place of least_count for a while, after a test that found no loop */
        int64_t cleared_ns;
    } ports[MAX_PORTS];
    unsigned rounds; /* of the test; 0 while there is none */
    unsigned suspect;
    uint64_t fingerprint;
    unsigned new_copies; /* that its origin has sent during the test; each explains one return */
    int64_t paused_ns, resume_ns;
    struct written_frame written[LOOP_TABLE_SIZE]; /* by fingerprint */
};

void loop_guard_init(struct loop_guard *guard, const struct topology *topology);

/* On a reload that keeps the same ports. */
void loop_guard_adopt(struct loop_guard *guard, const struct loop_guard *old);

static inline bool loop_guard_matches(const struct loop_guard *guard,
                                      const struct written_frame *written, uint64_t fingerprint,
                                      int64_t time_ns)
{
    return written->check == fingerprint >> 32 && time_ns - written->written_ns <= guard->return_ns;
}

/* A frame circles both ways at once, and the copy with the lower count must not undo the higher. */
static inline void loop_guard_note_written(struct loop_guard *guard, const struct ring_entry *entry,
                                           int64_t now_ns)
{
    struct written_frame *written = &guard->written[entry->fingerprint % LOOP_TABLE_SIZE];
    bool is_behind = entry->trace.loop_count < written->trace.loop_count &&
                     (guard->is_in_pair || entry->trace.loop_count) &&
                     entry->trace.origin == written->trace.origin &&
                     loop_guard_matches(guard, written, entry->fingerprint, now_ns);
    *written = (struct written_frame){(uint32_t)(entry->fingerprint >> 32),
                                      is_behind ? written->trace : entry->trace, now_ns};
}

/* The frame is a return if the origin is not `port`. */
struct loop_trace loop_guard_trace(const struct loop_guard *guard, unsigned port,
                                   uint64_t fingerprint, int64_t received_ns);

static inline bool loop_guard_is_pausing(const struct loop_guard *guard, int64_t now_ns)
{
    return now_ns < guard->resume_ns;
}

/* Takes each frame that is about to be forwarded. True when it proves a loop on its port. */
bool loop_guard_proves_loop(struct loop_guard *guard, const struct arrival *arrival,
                            int64_t now_ns);
