#include "wire/disturbance.h"

#include <math.h>

#define FAR_NS 1e18

/* The gaps are drawn in time rather than in bits, so that an idle wire need not be stepped. */
static int64_t draw_gap_ns(struct disturbance *noise)
{
    return (int64_t)fmin(-log(prng_share(&noise->prng)) * noise->mean_gap_ns, FAR_NS);
}

void disturbance_start(struct disturbance *disturbance, int64_t bit_ns)
{
    if (disturbance->kind != DISTURB_NOISE)
        return;
    double ber = disturbance->ber;
    double burst = disturbance->burst_bits;
    double turns_bad = burst > 1 ? fmin(ber / (burst * (1 - ber)), 1) : ber;
    disturbance->mean_gap_ns = -(double)bit_ns / log1p(-turns_bad);
    disturbance->next_flip_ns = disturbance->start_ns + draw_gap_ns(disturbance);
}

static bool noise_flips(struct disturbance *noise, const struct bit_times *times)
{
    if (noise->next_flip_ns >= min_i64(times->end_ns, noise->end_ns))
        return false;
    /* A burst is followed by a good bit, or two bursts would make one that is too long. */
    if (noise->burst_bits <= 1)
        noise->next_flip_ns = times->end_ns + draw_gap_ns(noise);
    else if (prng_chance(&noise->prng, 1 - 1 / noise->burst_bits))
        noise->next_flip_ns = times->end_ns;
    else
        noise->next_flip_ns = 2 * times->end_ns - times->start_ns + draw_gap_ns(noise);
    return true;
}

void disturbance_watch(struct disturbance *disturbance, struct can_controller *controller)
{
    bool is_at_sof = controller->phase == PHASE_IDLE && controller->is_transmitter;
    bool is_after_sof = can_controller_is_sending(controller) && controller->count == 1;
    if ((is_at_sof || is_after_sof) && (controller->frame.id & ~CAN_RTR_FLAG) == disturbance->id) {
        int length = (int)can_controller_coded(controller)->length;
        int bits_to_go = disturbance->bit + (disturbance->bit < 0 ? length : 0) - is_after_sof;
        /* A bit past the end of one attempt may be the start of the next. */
        if (!disturbance->sender || disturbance->bits_to_go) {
            disturbance->sender = bits_to_go >= 0 ? controller : NULL;
            disturbance->bits_to_go = bits_to_go;
        }
    } else if (controller == disturbance->sender && controller->phase == PHASE_FRAME &&
               !controller->is_transmitter) {
        disturbance->sender = NULL;
    }
}

static bool is_aimed_at(struct disturbance *flip, bool is_in_force)
{
    if (!flip->sender || flip->bits_to_go--)
        return false;
    flip->sender = NULL;
    if (!is_in_force || !flip->flips_left)
        return false;
    flip->flips_left--;
    return true;
}

static enum effect effect_of(struct disturbance *disturbance, const struct bit_times *times)
{
    bool is_in_force =
        times->sample_ns >= disturbance->start_ns && times->sample_ns < disturbance->end_ns;
    if (disturbance->kind == DISTURB_NOISE)
        return noise_flips(disturbance, times) ? EFFECT_FLIP : EFFECT_NONE;
    if (disturbance->kind == DISTURB_FLIP)
        return is_aimed_at(disturbance, is_in_force) ? EFFECT_FLIP : EFFECT_NONE;
    if (!is_in_force)
        return EFFECT_NONE;
    if (disturbance->kind == DISTURB_WAVE) {
        double seconds = (double)(times->sample_ns - disturbance->start_ns) / (double)NS_PER_S;
        double periods = seconds * disturbance->hz + disturbance->phase;
        return periods - floor(periods) < 0.5 ? EFFECT_DOMINANT : EFFECT_RECESSIVE;
    }
    if (disturbance->kind == DISTURB_OPEN)
        return EFFECT_OPEN;
    return disturbance->kind == DISTURB_DOMINANT ? EFFECT_DOMINANT : EFFECT_RECESSIVE;
}

void disturbance_act(struct disturbance *disturbance, const struct bit_times *times)
{
    enum effect effect = effect_of(disturbance, times);
    if (effect > disturbance->line->effect)
        disturbance->line->effect = effect;
}

int64_t disturbance_next_ns(const struct disturbance *disturbance, int64_t now_ns, bool is_idle)
{
    int64_t next_ns = max_i64(disturbance->start_ns, now_ns);
    if (disturbance->kind == DISTURB_NOISE)
        next_ns = max_i64(disturbance->next_flip_ns, now_ns);
    else if (disturbance->kind == DISTURB_FLIP && disturbance->sender)
        return now_ns;
    else if (disturbance->kind == DISTURB_FLIP && !disturbance->flips_left)
        return NEVER;
    bool drives_wire = disturbance->kind == DISTURB_DOMINANT || disturbance->kind == DISTURB_WAVE ||
                       disturbance->kind == DISTURB_NOISE;
    return next_ns < disturbance->end_ns && (drives_wire || !is_idle) ? next_ns : NEVER;
}
