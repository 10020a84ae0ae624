/* What a fault does to the level of one line, for a span of time. */
#pragma once

#include "base/prng.h"
#include "wire/can_controller.h"

/* Where several disturbances meet, the later of these wins. */
enum effect {
    EFFECT_NONE,
    EFFECT_FLIP,
    EFFECT_DOMINANT,
    EFFECT_RECESSIVE,
    EFFECT_OPEN,
};

/* A place where a signal can be disturbed. */
struct line {
    enum effect effect; /* on the bit in hand */
};

/* `when_open` is what the far end reads if the line is broken. */
static inline bool line_pass(struct line line, bool level, bool when_open)
{
    if (line.effect <= EFFECT_FLIP)
        return level ^ (line.effect == EFFECT_FLIP);
    return line.effect == EFFECT_OPEN ? when_open : line.effect == EFFECT_RECESSIVE;
}

struct disturbance {
    enum disturbance_kind {
        DISTURB_DOMINANT,
        DISTURB_RECESSIVE,
        DISTURB_OPEN,
        DISTURB_WAVE,
        DISTURB_NOISE,
        DISTURB_FLIP,
    } kind;
    struct line *line;
    int64_t start_ns, end_ns; /* it acts on the bits whose sample points lie in between */
    struct prng prng;

    /* A square wave, which is dominant first. The phase is a share of its period. */
    double hz, phase;

    /* Noise: the share of bits that it flips, and how many in a row on average, at least 1. */
    double ber, burst_bits;

    /* An aimed flip. Bits count from 0 at SOF; or from -1 at the end of EOF. */
    canid_t id;
    int bit;
    uint64_t flips_left;

    /* Its own. */
    double mean_gap_ns;
    int64_t next_flip_ns;
    const struct can_controller *sender; /* of the frame that is being counted through */
    int bits_to_go;
};

struct bit_times {
    int64_t start_ns, sample_ns, end_ns;
};

void disturbance_start(struct disturbance *disturbance, int64_t bit_ns);

/* An aimed flip must be shown each controller, before each bit. */
void disturbance_watch(struct disturbance *disturbance, struct can_controller *controller);

/* Adds its effect on this bit to its line. */
void disturbance_act(struct disturbance *disturbance, const struct bit_times *times);

/* From `now_ns` on, when it may first change a frame, or a wire on which nobody sends. Else NEVER.
 */
int64_t disturbance_next_ns(const struct disturbance *disturbance, int64_t now_ns, bool is_idle);
