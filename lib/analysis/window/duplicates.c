#include "analysis/window/duplicates.h"

#include <math.h>

#define BURST_REMNANT 0.001

/* The chances that nothing has got through so far and that the link is now good, or bad. */
struct undelivered {
    double good, bad;
};

static struct undelivered next_bit(struct channel channel, struct undelivered now)
{
    return (struct undelivered){now.good * (1 - channel.turns_bad) + now.bad * channel.recovers,
                                now.good * channel.turns_bad + now.bad * channel.stays_bad};
}

/* From the first bit of one copy to the first bit of the next. */
static struct undelivered next_copy(struct channel channel, struct undelivered start,
                                    uint32_t frame_bits, uint32_t gap_bits)
{
    double intact = start.good;
    struct undelivered destroyed = {0, start.bad};
    for (uint32_t bit = 1; bit < frame_bits; bit++) {
        destroyed = next_bit(channel, destroyed);
        destroyed.bad += intact * channel.turns_bad;
        intact *= 1 - channel.turns_bad;
    }
    for (uint32_t bit = 0; bit <= gap_bits; bit++)
        destroyed = next_bit(channel, destroyed);
    return destroyed;
}

uint32_t duplicates_gap_bits(struct channel channel)
{
    double memory = channel.stays_bad - channel.turns_bad;
    return memory > 0 ? (uint32_t)ceil(log(BURST_REMNANT) / log(memory)) : 0;
}

struct duplicates duplicates_find(struct channel channel, uint32_t frame_bits, uint32_t gap_bits,
                                  double target, uint32_t most_copies)
{
    struct undelivered from_good =
        next_copy(channel, (struct undelivered){1, 0}, frame_bits, gap_bits);
    struct undelivered from_bad =
        next_copy(channel, (struct undelivered){0, 1}, frame_bits, gap_bits);
    struct undelivered left = {1 - channel_bad_share(channel), channel_bad_share(channel)};
    struct duplicates found = {0, gap_bits, 1};
    while (found.copies < most_copies && (target <= 0 || found.failure > target)) {
        left = (struct undelivered){left.good * from_good.good + left.bad * from_bad.good,
                                    left.good * from_good.bad + left.bad * from_bad.bad};
        found.copies++;
        found.failure = fmin(left.good + left.bad, 1);
    }
    return found;
}
