/* Time is int64_t nanoseconds on one monotonic scale, which the caller chooses. */
#pragma once

#include <stdint.h>

#define NS_PER_US INT64_C(1000)
#define NS_PER_MS INT64_C(1000000)
#define NS_PER_S INT64_C(1000000000)
#define NEVER INT64_MAX
#define LONG_AGO (INT64_MIN / 2) /* far enough from the limit to subtract from */

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

static inline int64_t min_i64(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline int64_t max_i64(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

static inline double ns_to_ms(int64_t time_ns)
{
    return (double)time_ns / (double)NS_PER_MS;
}
