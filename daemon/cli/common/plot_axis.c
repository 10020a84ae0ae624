#include "cli/common/plot_axis.h"

#include <assert.h>
#include <stdio.h>

/* Allowed rounding error, as a share of a step, so that a tick at the axis's end is kept. */
#define SLACK 1e-3

/* The least of 1, 2 or 5 times a power of ten that covers `span` in `most_steps`. */
static double round_step(double span, double most_steps)
{
    double least = span / most_steps * (1 - SLACK);
    double power = pow(10, floor(log10(least)));
    if (least <= 2 * power)
        return least <= power ? power : 2 * power;
    return least <= 5 * power ? 5 * power : 10 * power;
}

struct axis axis_around(double least, double most)
{
    assert(least > 0 && least <= most);
    if (most >= 30 * least)
        return (struct axis){.scale = SCALE_LOG,
                             .least = pow(10, floor(log10(least))),
                             .most = pow(10, ceil(log10(most)))};
    double step = round_step(most, 8);
    return (struct axis){.scale = SCALE_LINEAR, .most = ceil(most / step) * step};
}

double axis_fraction(const struct axis *axis, double value)
{
    double start = scale_position(axis->scale, axis->least);
    return (scale_position(axis->scale, value) - start) /
           (scale_position(axis->scale, axis->most) - start);
}

unsigned axis_ticks(const struct axis *axis, struct tick ticks[static MAX_TICKS])
{
    double start = scale_position(axis->scale, axis->least);
    double end = scale_position(axis->scale, axis->most);
    /* Labels are long where the ends share many digits, and then fewer fit. */
    bool long_labels = axis->scale == SCALE_NINES ? end > 7 : end - start < 1e-3 * end;
    double step = round_step(end - start, long_labels ? 6 : 10);
    if (axis->whole || axis->scale != SCALE_LINEAR)
        step = fmax(step, 1);

    double first = ceil(start / step - SLACK);
    unsigned count = 0;
    for (; count < MAX_TICKS && first + count <= end / step + SLACK; count++) {
        struct tick *tick = &ticks[count];
        tick->value = scale_value(axis->scale, (first + count) * step);
        bool is_short = axis->scale == SCALE_LOG || (axis->scale == SCALE_LINEAR && !long_labels);
        snprintf(tick->label, sizeof tick->label, "%.*g", is_short ? 6 : 15, tick->value);
    }
    return count;
}
