/* Finds the identifier that has lately asked for most of a port's wire time, in constant memory.
 *
 * This is the Space-Saving algorithm of Metwally, Agrawal and El Abbadi (2005), weighted by wire
 * time. An identifier that is not in the table replaces the lightest one and inherits its weight,
 * so one that has more than an eighth of the total is never pushed out. All weights are halved at
 * intervals, so that a new flood soon outweighs an old one, however long that lasted.
 */
#pragma once

#include "can/frame.h"

enum {
    HEAVY_HITTERS_KEPT = 8
};

struct heavy_hitter {
    canid_t id;
    int64_t weight_ns;
    int64_t own_ns; /* the part of the weight that was not inherited */
};

/* Start it zeroed. */
struct heavy_hitters {
    uint32_t count;
    uint32_t frames_since_halving;
    struct heavy_hitter entries[HEAVY_HITTERS_KEPT];
};

struct heaviest {
    canid_t id;
    bool has_majority; /* it outweighs all the others together */
};

static inline void heavy_hitters_clear(struct heavy_hitters *table)
{
    table->count = table->frames_since_halving = 0;
}

/* `half_life` is a number of frames. */
void heavy_hitters_add(struct heavy_hitters *table, canid_t id, int64_t wire_ns,
                       uint32_t half_life);

struct heaviest heavy_hitters_heaviest(const struct heavy_hitters *table);
