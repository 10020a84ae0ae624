/* Limits a port's share of the wire. The guardian enforces the limit, and `cancentrate learn` sizes
 * it with the same code.
 *
 * Each frame takes a token, and tokens return at the port's share of the wire. What has been taken
 * is measured both in time, which makes the share exact, and in frames, so that a burst means the
 * same number of frames whatever their length.
 */
#pragma once

#include <stdbool.h>

#include "base/units.h"

struct token_bucket {
    int64_t updated_ns; /* start it at LONG_AGO */
    double refill_ns;   /* until every token is back */
    double taken;
};

static inline void token_bucket_advance(struct token_bucket *bucket, int64_t now_ns)
{
    if (now_ns <= bucket->updated_ns)
        return;
    double left_ns = bucket->refill_ns - (double)(now_ns - bucket->updated_ns);
    bucket->taken = left_ns > 0 ? bucket->taken * left_ns / bucket->refill_ns : 0;
    bucket->refill_ns = left_ns > 0 ? left_ns : 0;
    bucket->updated_ns = now_ns;
}

static inline bool token_bucket_has_token(const struct token_bucket *bucket, uint32_t burst)
{
    return bucket->taken + 1 <= burst;
}

static inline void token_bucket_take(struct token_bucket *bucket, int64_t wire_ns,
                                     double load_percent)
{
    bucket->refill_ns += (double)wire_ns * 100 / load_percent;
    bucket->taken++;
}
