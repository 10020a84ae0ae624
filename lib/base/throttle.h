/* Lets a burst through, then one in each period, so that a flapping port floods no log or disk. */
#pragma once

#include <stdbool.h>

#include "base/units.h"

struct throttle_rate {
    int64_t burst, period_ns;
};

#define THROTTLE_FOR_LOG ((struct throttle_rate){.burst = 20, .period_ns = NS_PER_S})

struct throttle {
    int64_t open_ns; /* when the next may pass; start it at LONG_AGO */
};

static inline bool throttle_pass(struct throttle *throttle, struct throttle_rate rate,
                                 int64_t now_ns)
{
    if (now_ns < throttle->open_ns)
        return false;
    int64_t saved_up_ns = now_ns - (rate.burst - 1) * rate.period_ns;
    throttle->open_ns = max_i64(throttle->open_ns, saved_up_ns) + rate.period_ns;
    return true;
}
