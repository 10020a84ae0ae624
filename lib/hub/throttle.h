/* Lets a burst of reports through, then one a second, so that a flapping port floods no log. */
#pragma once

#include <stdbool.h>

#include "base/units.h"

enum {
    THROTTLE_BURST = 20
};
#define THROTTLE_PERIOD_NS NS_PER_S

struct throttle {
    int64_t open_ns; /* when the next report may pass; start it at LONG_AGO */
};

static inline bool throttle_pass(struct throttle *throttle, int64_t now_ns)
{
    if (now_ns < throttle->open_ns)
        return false;
    int64_t saved_up_ns = now_ns - (THROTTLE_BURST - 1) * THROTTLE_PERIOD_NS;
    throttle->open_ns = max_i64(throttle->open_ns, saved_up_ns) + THROTTLE_PERIOD_NS;
    return true;
}
