/* How a hub leaves gaps on a real wire, in which the port's node can start a frame.
 * hub/wire_share.h follows these rules, and the timing analysis counts their cost. */
#pragma once

#include "base/units.h"
#include "can/wire_time.h"

/* A frame of the node's lengthens the next gap by this share of its own time. */
#define GAP_EARNED_PERCENT 75

/* A large hub_delay_ms lengthens a run only up to this, since a silent node must wait for its end.
 */
#define SLOW_HUBS_RUN_NS (20 * NS_PER_MS)

struct gap_rules {
    int64_t lookahead_ns;    /* how long before the wire is free the next frame may be written */
    int64_t longest_run_ns;  /* of the hub's frames with no gap, while the node is silent */
    int64_t shortest_run_ns; /* the same once the node has sent; a run has at least one frame */
    int64_t least_gap_ns;    /* it grows by what the node has earned, but by no more than the run */
};

static inline struct gap_rules gap_rules_for(struct bit_rates rates, int64_t hub_delay_ns)
{
    int64_t frame_ns = wire_time_longest_classic_ns(rates);
    int64_t lookahead_ns = max_i64(frame_ns, hub_delay_ns);
    /* Each gap can last a wake-up longer than was meant, which shorter runs would not pay for. */
    int64_t run_ns = max_i64(16 * frame_ns, min_i64(16 * hub_delay_ns, SLOW_HUBS_RUN_NS));
    return (struct gap_rules){lookahead_ns, run_ns, min_i64(2 * hub_delay_ns, run_ns),
                              wire_time_bits_ns(8, rates.nominal)};
}
