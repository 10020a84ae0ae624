#include "noisy_link.h"

#include <math.h>

#include "../unit/support.h"
#include "can/wire_time.h"

#define BIT_NS NS_PER_US

static double random_share(uint64_t *seed)
{
    return (random_below(seed, 1U << 31) + 0.5) / (1U << 31);
}

/* From a bad bit to the next. Drawing the good stretch at once is the same as a draw for each bit.
 */
static int64_t time_to_next_error_ns(struct noisy_link *link)
{
    if (random_share(&link->seed) < link->channel.stays_bad)
        return BIT_NS;
    double good_bits = ceil(log(random_share(&link->seed)) / log1p(-link->channel.turns_bad));
    return ((int64_t)good_bits + 1) * BIT_NS;
}

void noisy_link_init(struct noisy_link *link, struct channel channel, uint64_t seed)
{
    *link = (struct noisy_link){.channel = channel, .seed = seed, .frame_end_ns = NEVER};
    link->error_ns = time_to_next_error_ns(link);
}

void noisy_link_write(struct noisy_link *link, const struct frame *frame, int64_t now_ns)
{
    if (link->frame_end_ns != NEVER)
        fail_msg("frame %X found %X on the wire", frame->id, link->frame.id);
    link->frame = *frame;
    link->frame_end_ns = now_ns + wire_time_ns(frame, (struct bit_rates){NS_PER_S / BIT_NS, 0});
}

int64_t noisy_link_deadline(const struct noisy_link *link)
{
    return min_i64(link->error_ns, link->frame_end_ns);
}

enum link_news noisy_link_step(struct noisy_link *link)
{
    bool is_intact = link->frame_end_ns < link->error_ns;
    link->frame_end_ns = NEVER;
    if (is_intact)
        return LINK_FRAME;
    link->error_ns += time_to_next_error_ns(link);
    return LINK_ERROR;
}
