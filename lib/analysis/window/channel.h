/* A link that is good or bad for each bit, and destroys the bit when it is bad. The model is that
 * of Short, Sheikh and Rizvi, "A Transmission Window Technique for CAN Networks", section 4.1. */
#pragma once

/* The chances for one bit. `stays_bad` is kept because 1 - `recovers` would round it away. */
struct channel {
    double turns_bad, stays_bad, recovers;
};

static inline struct channel channel_static(double bit_error_rate)
{
    return (struct channel){bit_error_rate, bit_error_rate, 1 - bit_error_rate};
}

/* Both are means, in bits. */
static inline struct channel channel_bursty(double burst_gap, double burst_length)
{
    return (struct channel){1 / burst_gap, 1 - 1 / burst_length, 1 / burst_length};
}

/* The share of bad bits in the long run. The paper misprints this formula. */
static inline double channel_bad_share(struct channel channel)
{
    return channel.turns_bad / (channel.turns_bad + channel.recovers);
}
