/* The chance that every one of several single shots is destroyed: corollary 1 of Short, Sheikh and
 * Rizvi. */
#pragma once

#include <stdint.h>

#include "analysis/window/channel.h"

struct duplicates {
    uint32_t copies;   /* the first one included */
    uint32_t gap_bits; /* from the end of one to the start of the next */
    double failure;
};

/* The gap over which a burst's effect decays to a thousandth (equation 11). 0 with no bursts. */
uint32_t duplicates_gap_bits(struct channel channel);

/* The fewest copies that fail at most as often as `target`, or else `most_copies`. So a target of 0
 * gives the failure of `most_copies`. */
struct duplicates duplicates_find(struct channel channel, uint32_t frame_bits, uint32_t gap_bits,
                                  double target, uint32_t most_copies);
