/* The guardian's two budgets. `cancentrate learn` sizes its limits with the same code. */
#pragma once

#include <stdbool.h>

#include "base/units.h"

/* A port's frames fill a bucket that drains at its share of the wire. The bucket is measured both
 * in time, which makes the share exact, and in frames, so that a burst means the same number of
 * frames whatever their length. */
struct load_bucket {
    int64_t updated_ns; /* start it at LONG_AGO */
    double drain_ns;    /* until it is empty */
    double frames;
};

static inline void load_bucket_advance(struct load_bucket *bucket, int64_t now_ns)
{
    if (now_ns <= bucket->updated_ns)
        return;
    double left_ns = bucket->drain_ns - (double)(now_ns - bucket->updated_ns);
    bucket->frames = left_ns > 0 ? bucket->frames * left_ns / bucket->drain_ns : 0;
    bucket->drain_ns = left_ns > 0 ? left_ns : 0;
    bucket->updated_ns = now_ns;
}

static inline bool load_bucket_has_room(const struct load_bucket *bucket, uint32_t burst)
{
    return bucket->frames + 1 <= burst;
}

static inline void load_bucket_add(struct load_bucket *bucket, int64_t wire_ns, double load_percent)
{
    bucket->drain_ns += (double)wire_ns * 100 / load_percent;
    bucket->frames++;
}

/* A periodic message may run a tenth fast for ever, since no node's clock is exact, and ahead of
 * that by its jitter. */
struct cadence {
    int64_t due_ns; /* start it at LONG_AGO */
};

/* The jitter that a frame at this time needs; 0 or less if it is not early. */
static inline int64_t cadence_earliness_ns(const struct cadence *cadence, int64_t now_ns)
{
    return cadence->due_ns - now_ns;
}

static inline void cadence_add(struct cadence *cadence, int64_t period_ns, int64_t now_ns)
{
    cadence->due_ns = max_i64(cadence->due_ns, now_ns) + period_ns - period_ns / 10;
}

/* A message is missing when it has been away for this long. */
static inline int64_t cadence_patience_ns(int64_t period_ns, int64_t jitter_ns)
{
    return 3 * period_ns + jitter_ns;
}
