#include "protocol/ftt_tracker.h"

#include <stdlib.h>

#include "base/units.h"

enum {
    SILENT_CYCLES = 4,
    DRIFT_DIVISOR = 2048, /* the two clocks may differ by some 500 ppm */
};

bool ftt_tracker_expects_trigger(const struct ftt_tracker *tracker, int64_t now_ns)
{
    return tracker->locked && now_ns - tracker->heard_ns < SILENT_CYCLES * tracker->cycle_ns;
}

/* Checks the received cycle count against the one that the elapsed time predicts. If they agree, it
 * extends a 16-bit count to the full one, and returns true. */
static bool complete_count(const struct ftt_tracker *tracker, enum ftt_decoded decoded,
                           int64_t received_ns, int64_t *cycle)
{
    if (!tracker->locked)
        return false;
    int64_t passed = (received_ns - tracker->start_ns) / tracker->cycle_ns;
    int64_t expected = tracker->trigger.cycle + passed;
    int64_t full = decoded == FTT_DECODED_FULL_COUNT
                       ? *cycle
                       : expected + (int16_t)(uint16_t)(*cycle - expected);
    if (full < 0 || llabs(full - expected) > SILENT_CYCLES + passed / DRIFT_DIVISOR)
        return false;
    *cycle = full;
    return true;
}

/* A trigger can be late but never early, so the earliest ones give the phase. */
static int64_t estimate_start(const struct ftt_tracker *tracker, int64_t cycle, int64_t seen_ns)
{
    int64_t passed_ns = (cycle - tracker->trigger.cycle) * tracker->cycle_ns;
    int64_t expected_ns = tracker->start_ns + passed_ns + passed_ns / DRIFT_DIVISOR;
    return seen_ns - expected_ns > tracker->cycle_ns ? seen_ns : min_i64(seen_ns, expected_ns);
}

enum ftt_tracked ftt_tracker_receive(struct ftt_tracker *tracker, const struct frame *frame,
                                     int64_t received_ns)
{
    struct ftt_trigger trigger;
    enum ftt_decoded decoded =
        ftt_trigger_decode(&tracker->decoder, tracker->trigger_id, frame, &trigger);
    if (decoded == FTT_DECODED_NOTHING)
        return FTT_TRACKED_NOTHING;
    bool follows = complete_count(tracker, decoded, received_ns, &trigger.cycle);
    if (follows && trigger.cycle <= tracker->trigger.cycle)
        return FTT_TRACKED_NOTHING;

    int64_t seen_ns = received_ns - wire_time_ns(frame, tracker->rates);
    tracker->start_ns = follows ? estimate_start(tracker, trigger.cycle, seen_ns) : seen_ns;
    tracker->trigger = trigger;
    tracker->heard_ns = received_ns;
    tracker->locked = true;
    return follows ? FTT_TRACKED_CYCLE : FTT_TRACKED_NEW_COUNT;
}

/* The other end of the link may win arbitration, so leave time for one of its frames too. */
int64_t ftt_event_start_ns(int64_t opens_ns, int64_t trigger_due_ns, struct bit_rates rates,
                           int64_t wire_ns, int64_t now_ns)
{
    int64_t blocking_ns = wire_time_longest_classic_ns(rates);
    int64_t start_ns = max_i64(now_ns, opens_ns);
    return start_ns + wire_ns + blocking_ns <= trigger_due_ns
               ? start_ns
               : max_i64(start_ns, trigger_due_ns) + blocking_ns;
}
