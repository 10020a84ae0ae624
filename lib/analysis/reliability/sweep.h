/* Varies one parameter, and finds where one network overtakes another. */
#pragma once

#include "analysis/reliability/comparison.h"
#include "analysis/reliability/parameters.h"
#include "base/scale.h"

enum {
    MAX_SWEEP_POINTS = 101,
    EARLY_SAMPLES = 24, /* searched for crossings, but not reported as points */
    NETWORK_PAIRS = NETWORK_COUNT * (NETWORK_COUNT - 1) / 2,
};

struct sweep_range {
    const struct parameter *parameter;
    double from, to;
};

struct sweep_point {
    double value;
    struct outcome outcomes[NETWORK_COUNT];
};

/* Where two networks break even on one measure. The lead changes at each crossing. For a
 * whole-number parameter, a crossing is the first value with the new leader. */
struct break_even {
    enum network leader, follower; /* before the first crossing */
    bool tied;                     /* neither ever leads */
    unsigned crossing_count;
    double crossings[MAX_SWEEP_POINTS + EARLY_SAMPLES];
};

struct sweep {
    struct sweep_range range;
    enum scale scale;
    unsigned point_count;
    struct sweep_point points[MAX_SWEEP_POINTS];
    struct break_even break_evens[MEASURE_COUNT][NETWORK_PAIRS];
};

/* Whether the range runs upward, and the other settings fit all of it. */
bool sweep_check(const struct reliability_model *settings, const struct sweep_range *range,
                 struct problem *problem);

/* Solves `point_count` points, or every value of a whole-number parameter. The range must have
 * passed sweep_check. Two crossings of one pair between neighbouring points are missed. */
bool sweep_run(struct sweep *sweep, struct comparison *comparison,
               const struct reliability_model *settings, const struct sweep_range *range,
               unsigned point_count, struct problem *problem);

/* Mission times do not depend on `hours`, nor reliabilities on `target`. */
bool sweep_affects(const struct sweep *sweep, enum measure measure);

/* Enough significant digits to tell `value` from the rest of the range, and `detail` more. */
int sweep_digits(const struct sweep *sweep, double value, int detail);
