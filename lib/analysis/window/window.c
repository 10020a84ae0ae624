/* The paper adds up the chance of success, which cannot tell 1 - 1e-17 from 1. This follows the
 * ways of not having succeeded yet, and never subtracts one from another, so that a failure of
 * 1e-30 has as many right digits as one of 0.1. */
#include "analysis/window/window.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

/* Below this, doubles lose digits and become slow. */
#define NEGLIGIBLE 1e-290

/* A sliding sum: the chance that a run of good bits began in the last `size` bits and still lasts.
 * To drop old runs without subtracting, `cells` is turned into suffix sums each time it fills. */
struct open_runs {
    double *cells; /* `size`, and a last one that stays 0 */
    uint32_t size, filled;
    double survival; /* of a run, for one bit */
    double recent;   /* the runs in the filled cells */
    double ageing;   /* survival since the suffix sums were made */
};

static void make_suffix_sums(struct open_runs *runs)
{
    double weight = 1;
    for (uint32_t i = runs->size; i-- > 0;) {
        runs->cells[i] = runs->cells[i] * weight + runs->cells[i + 1];
        weight *= runs->survival;
    }
    runs->filled = 0;
    runs->recent = 0;
    runs->ageing = 1;
}

/* Moves on by a bit, at which a run begins with the chance `begun`. Returns the new sum. */
static double advance(struct open_runs *runs, double begun)
{
    if (!runs->size)
        return 0;
    if (runs->filled == runs->size)
        make_suffix_sums(runs);
    runs->cells[runs->filled++] = begun;
    runs->recent = runs->recent * runs->survival + begun;
    runs->ageing *= runs->survival;
    return runs->recent + runs->cells[runs->filled] * runs->ageing;
}

bool window_find(struct channel channel, struct window_frame frame, double target,
                 uint32_t most_bits, struct window *window)
{
    assert(frame.bits >= 1);
    *window = (struct window){most_bits, 1};
    struct open_runs runs = {.size = frame.bits + frame.recovery_bits - 1,
                             .survival = 1 - channel.turns_bad};
    runs.cells = calloc((size_t)runs.size + 1, sizeof *runs.cells);
    if (!runs.cells)
        return false;

    /* The three ways in which the frame is not through yet: the link is bad, the first attempt is
     * still going, or a retry is. */
    double bad = channel_bad_share(channel);
    double first = 1 - bad;
    double retrying = 0;
    for (uint32_t bit = 1; bit <= most_bits; bit++) {
        if (bit >= frame.bits) {
            first = 0;
            window->failure = bad + retrying < NEGLIGIBLE ? 0 : fmin(bad + retrying, 1);
        }
        if (window->failure <= target) {
            window->bits = target > 0 ? bit : most_bits;
            break;
        }
        double begun = bad * channel.recovers;
        bad = bad * channel.stays_bad + (first + retrying) * channel.turns_bad;
        first *= runs.survival;
        retrying = advance(&runs, begun);
    }
    free(runs.cells);
    return true;
}
