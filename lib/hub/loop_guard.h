/* Notices ports that are wired together.
 *
 * A frame that arrives just after the hub wrote the same content, which first came from another
 * port, is a return. Two nodes that send the same frames look like that too, so returns only raise
 * a suspicion. The test is to stop writing for a moment: a loop falls silent and starts again with
 * the hub, where a node carries on.
 */
#pragma once

#include "hub/ring.h"
#include "topology/topology.h"

enum {
    LOOP_TRACES = 1024
};

struct loop_trace {
    uint32_t check;
    struct lineage lineage;
    int64_t written_ns;
};

struct loop_guard {
    int64_t return_ns; /* the longest way round */
    unsigned least_laps;
    struct {
        unsigned laps; /* that raise a suspicion; more after each false one */
        int64_t cleared_ns;
    } ports[MAX_PORTS];
    unsigned rounds; /* of the test; 0 while there is none */
    unsigned suspect;
    uint64_t fingerprint;
    int64_t paused_ns, resume_ns; /* no port is written to between these */
    struct loop_trace traces[LOOP_TRACES];
};

void loop_guard_init(struct loop_guard *guard, const struct topology *topology);

static inline bool loop_trace_is_of(const struct loop_guard *guard, const struct loop_trace *trace,
                                    uint64_t fingerprint, int64_t time_ns)
{
    return trace->check == fingerprint >> 32 && time_ns - trace->written_ns <= guard->return_ns;
}

/* A frame circles both ways at once, and the copy with fewer laps must not undo the count. */
static inline void loop_guard_note_written(struct loop_guard *guard, const struct ring_entry *entry,
                                           int64_t now_ns)
{
    struct loop_trace *trace = &guard->traces[entry->fingerprint % LOOP_TRACES];
    bool is_behind = entry->lineage.laps < trace->lineage.laps &&
                     entry->lineage.origin == trace->lineage.origin &&
                     loop_trace_is_of(guard, trace, entry->fingerprint, now_ns);
    *trace = (struct loop_trace){(uint32_t)(entry->fingerprint >> 32),
                                 is_behind ? trace->lineage : entry->lineage, now_ns};
}

/* The frame is a return if the origin is not `port`. */
struct lineage loop_guard_trace(const struct loop_guard *guard, unsigned port, uint64_t fingerprint,
                                int64_t received_ns);

/* Takes each frame that a port of this hub brought. True when it proves a loop there. */
bool loop_guard_weigh(struct loop_guard *guard, const struct ring_entry *entry, int64_t now_ns);
