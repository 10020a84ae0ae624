/* Pseudo-random numbers that a seed fixes. The generator is SplitMix64. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct prng {
    uint64_t state;
};

static inline uint64_t prng_next(struct prng *prng)
{
    uint64_t value = prng->state += UINT64_C(0x9E3779B97F4A7C15);
    value = (value ^ value >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    value = (value ^ value >> 27) * UINT64_C(0x94D049BB133111EB);
    return value ^ value >> 31;
}

/* One of a seed's independent streams, so that one part's draws do not shift another's. */
static inline struct prng prng_stream(uint64_t seed, uint64_t stream)
{
    struct prng prng = {seed};
    prng.state = prng_next(&prng) ^ stream;
    prng.state = prng_next(&prng);
    return prng;
}

/* From 0 up to, but not including, `limit`. It is 0 for a limit of 0. */
static inline int64_t prng_below(struct prng *prng, int64_t limit)
{
    return limit > 0 ? (int64_t)(prng_next(prng) % (uint64_t)limit) : 0;
}

/* Strictly between 0 and 1. */
static inline double prng_share(struct prng *prng)
{
    return ((double)(prng_next(prng) >> 12) + 0.5) / (double)(UINT64_C(1) << 52);
}

static inline bool prng_chance(struct prng *prng, double probability)
{
    return prng_share(prng) < probability;
}
