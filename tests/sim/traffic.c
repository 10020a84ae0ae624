#include "traffic.h"

enum {
    FIRST_STREAM = 1000, /* beyond those that the network draws from the same seed */
    CONSTANT_ID = 0x3F0,
    CYCLE_FRAMES = 4,
    TRANSFER_FRAMES = 32,
    INTERMISSION_BITS = 3,
    SAMPLE_FRAMES = 32,
};

struct frame traffic_next_frame(struct traffic *traffic)
{
    const struct node_plan *plan = traffic->plan;
    canid_t id = traffic->node | (plan->extended ? CAN_EFF_FLAG | 0x18FE0000 : 0);
    uint32_t number = traffic->made++;
    if (plan->pattern == CONSTANT ||
        (plan->pattern == HALF_CONSTANT && prng_below(&traffic->prng, 2)))
        return numbered_frame(id | CONSTANT_ID, 0);
    if (plan->pattern == CYCLING)
        return numbered_frame(id | 0x1A0, number % CYCLE_FRAMES);

    /* Priorities vary, so that arbitration would reorder. All lose to a babbler's 000. */
    id |= plan->pattern == TRANSFERS ? TRANSFER_ID
                                     : (canid_t)prng_below(&traffic->prng, 8) << 8 | 0x010;
    struct frame frame = numbered_frame(id, number);
    if (plan->long_frames && prng_below(&traffic->prng, 8) == 0) {
        frame.flags = FRAME_FD | FRAME_BRS;
        frame.length = 64;
        frame.data[63] = frame.data[0];
    }
    return frame;
}

/* wire_time_ns assumes the most stuff bits, which would overstate the load by a tenth. */
static int64_t mean_frame_ns(struct traffic sample, uint32_t bitrate)
{
    int64_t total_ns = 0;
    for (unsigned i = 0; i < SAMPLE_FRAMES; i++) {
        struct frame frame = traffic_next_frame(&sample);
        struct coded_frame coded;
        frame_encode(&frame, &coded);
        total_ns += frame_is_fd(&frame)
                        ? wire_time_ns(&frame, (struct bit_rates){bitrate, 4000000})
                        : wire_time_bits_ns(coded.length + INTERMISSION_BITS, bitrate);
        sample.made += 16;
    }
    return total_ns / SAMPLE_FRAMES;
}

void traffic_init(struct traffic *traffic, const struct plan *plan, unsigned node)
{
    const struct node_plan *own = &plan->nodes[node];
    *traffic = (struct traffic){own,
                                node,
                                own->burst,
                                prng_stream(plan->seed, FIRST_STREAM + node),
                                .period_ns = NEVER,
                                .next_ns = NEVER};
    if (!traffic->burst)
        traffic->burst = own->pattern == TRANSFERS ? TRANSFER_FRAMES : 1;

    unsigned weights = 0;
    for (unsigned i = 0; i < plan->node_count; i++)
        weights += plan->nodes[i].period_ms > 0 ? 0 : plan->nodes[i].weight;
    if (own->period_ms > 0)
        traffic->period_ns = MS(own->period_ms);
    else if (own->weight && plan->load_percent > 0)
        traffic->period_ns =
            (int64_t)((double)(mean_frame_ns(*traffic, plan->bitrate) * traffic->burst * weights) *
                      100 / (own->weight * plan->load_percent));
}

void traffic_start(struct traffic *traffic, int64_t now_ns)
{
    if (traffic->period_ns != NEVER)
        traffic->next_ns = now_ns + prng_below(&traffic->prng, traffic->period_ns);
}

void traffic_advance(struct traffic *traffic)
{
    traffic->next_ns += traffic->period_ns * (80 + prng_below(&traffic->prng, 41)) / 100;
}
