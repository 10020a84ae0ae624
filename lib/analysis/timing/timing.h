/* Worst-case times of a message table, and the delays that the multicast protocols need.
 *
 * Times are nanoseconds in a double, so that one with no bound can be INFINITY.
 */
#pragma once

#include "topology/topology.h"

enum timing_path {
    TIMING_ON_BUS,
    TIMING_THROUGH_HUB,
};

enum timing_verdict {
    TIMING_MET,
    TIMING_UNBOUNDED,
    TIMING_LATE,
    TIMING_TOO_FREQUENT, /* a stream's next message may come before the last has finished */
};

struct message_timing {
    enum timing_verdict verdict;
    double frame_ns;    /* of its last fragment */
    double response_ns; /* from when it is due until every receiver has it */
    double delivery_ns; /* until every receiver's program has it */
    double best_delivery_ns;
    double repeat_ns; /* the longest from a frame to its duplicate, on the sender's wire */

    /* The protocols' delays, or 0 where they do not apply. */
    double confirm_ns, deliver_ns, after_error_ns, decide_ns;
    double skew_ns;     /* how much later than its sender a receiver may be done with a message */
    double decision_ns; /* from when this replica's message is due */
};

struct timing {
    double load;                     /* of the bus, or of the busiest link; 1 is full */
    double link_loads[MAX_PORTS];    /* through the hub */
    struct message_timing *messages; /* in the table's order */
    uint32_t *by_priority;           /* indexes into the table, the highest priority first */
};

static inline enum timing_path timing_path_of(const struct topology *topology)
{
    return topology->timing.bus ? TIMING_ON_BUS : TIMING_THROUGH_HUB;
}

/* False when out of memory, with nothing to free. */
bool timing_analyse(struct timing *timing, const struct topology *topology, enum timing_path path);
void timing_free(struct timing *timing);

/* 0 for none. */
static inline int64_t timing_deadline_ns(const struct message_spec *spec)
{
    return spec->deadline_ns ? spec->deadline_ns : spec->period_ns;
}
