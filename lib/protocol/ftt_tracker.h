/* Follows a master's cycles from its triggers: the full cycle count, and when each cycle starts. */
#pragma once

#include "protocol/ftt_trigger.h"

/* Set trigger_id, cycle_ns and rates, and zero the rest. */
struct ftt_tracker {
    canid_t trigger_id;
    int64_t cycle_ns;
    struct bit_rates rates;

    bool locked;                /* the fields below are valid */
    struct ftt_trigger trigger; /* the latest */
    int64_t heard_ns;           /* when that trigger ended */
    int64_t start_ns;           /* when its cycle was due, however late the trigger came */
    struct ftt_decoder decoder;
};

enum ftt_tracked {
    FTT_TRACKED_NOTHING, /* a part, or a trigger that has been heard on another link */
    FTT_TRACKED_CYCLE,
    FTT_TRACKED_NEW_COUNT, /* a cycle whose count does not follow from the one before */
};

/* Takes a frame with one of the trigger's identifiers. */
enum ftt_tracked ftt_tracker_receive(struct ftt_tracker *tracker, const struct frame *frame,
                                     int64_t received_ns);

/* True until the master has been silent for a few cycles. */
bool ftt_tracker_expects_trigger(const struct ftt_tracker *tracker, int64_t now_ns);

/* When to try to send an event frame of `wire_ns`. The asynchronous window runs from `opens_ns` to
 * `trigger_due_ns`. Returns `now_ns` only if the frame may start now. */
int64_t ftt_event_start_ns(int64_t opens_ns, int64_t trigger_due_ns, struct bit_rates rates,
                           int64_t wire_ns, int64_t now_ns);
