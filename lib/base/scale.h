/* Ways to spread a quantity evenly, over the points of a sweep or along an axis. */
#pragma once

#include <math.h>

enum scale {
    SCALE_LINEAR,
    SCALE_LOG,
    SCALE_NINES, /* for probabilities near 1: 0.9, 0.99 and 0.999 are evenly spaced */
};

static inline double scale_position(enum scale scale, double value)
{
    if (scale == SCALE_LINEAR)
        return value;
    return scale == SCALE_LOG ? log10(value) : -log10(1 - value);
}

static inline double scale_value(enum scale scale, double position)
{
    if (scale == SCALE_LINEAR)
        return position;
    return scale == SCALE_LOG ? pow(10, position) : 1 - pow(10, -position);
}
