/* Follows a master's cycles from its triggers: their whole count, and their phase. */
#pragma once

#include "protocol/ftt_trigger.h"

/* Set the first three, and zero the rest. */
struct ftt_tracker {
    canid_t trigger_id;
    int64_t cycle_ns;
    struct bit_rates rates;

    bool locked;                /* the fields below hold */
    struct ftt_trigger trigger; /* the latest */
    int64_t heard_ns;           /* its end */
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

/* When event traffic may next try to start a frame of `wire_ns`, given the asynchronous window.
 * That is `now_ns` only if it may start. */
int64_t ftt_event_start_ns(int64_t opens_ns, int64_t trigger_due_ns, struct bit_rates rates,
                           int64_t wire_ns, int64_t now_ns);
