/* A plot's axis: what it spans, and where its ticks are. */
#pragma once

#include <stdbool.h>

#include "base/scale.h"

enum {
    MAX_TICKS = 16
};

struct axis {
    enum scale scale;
    double least, most; /* `least` is below `most` */
    bool whole;         /* ticks fall only on whole numbers */
};

struct tick {
    double value;
    char label[32];
};

/* An axis with round ends that holds `least` to `most`, which are above 0. It is logarithmic if
 * they are far apart, and else starts at 0. */
struct axis axis_around(double least, double most);

/* From 0 at the least value to 1 at the most. Not finite for a value that the scale cannot show. */
double axis_fraction(const struct axis *axis, double value);

/* Returns their number. */
unsigned axis_ticks(const struct axis *axis, struct tick ticks[static MAX_TICKS]);
