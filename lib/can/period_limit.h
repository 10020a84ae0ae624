/* Limits how often a periodic message may come. The guardian enforces the limit, and `cancentrate
 * learn` sizes it with the same code.
 *
 * No node's clock is exact, so a message may run a tenth too fast for ever. Each frame may also be
 * early by the message's jitter.
 */
#pragma once

#include "base/units.h"

struct period_limit {
    int64_t due_ns; /* of the next frame; start it at LONG_AGO */
};

/* The jitter that a frame at this time needs; 0 or less if it is not early. */
static inline int64_t period_limit_earliness_ns(const struct period_limit *limit, int64_t now_ns)
{
    return limit->due_ns - now_ns;
}

static inline void period_limit_add(struct period_limit *limit, int64_t period_ns, int64_t now_ns)
{
    limit->due_ns = max_i64(limit->due_ns, now_ns) + period_ns - period_ns / 10;
}

/* A message is missing when it has not come for this long. */
static inline int64_t period_timeout_ns(int64_t period_ns, int64_t jitter_ns)
{
    return 3 * period_ns + jitter_ns;
}
