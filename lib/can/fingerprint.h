/* A frame's content as one number, by which its copies are recognised. */
#pragma once

#include <string.h>

#include "can/frame.h"

/* Leaves out ESI and the raw DLC, which a controller may change on the way. Hubs exchange parts of
 * these numbers, so they are the same on every machine and must never change. */
uint64_t frame_fingerprint(const struct frame *frame);

/* Stirs `value` into `state`. Fixed for the same reason. */
static inline uint64_t fingerprint_mix(uint64_t state, uint64_t value)
{
    state = (state ^ value) * UINT64_C(0x9E3779B97F4A7C15);
    state = (state ^ state >> 32) * UINT64_C(0xD6E8FEB86659FD93);
    return state ^ state >> 29;
}

static inline uint64_t fingerprint_mix_all(uint64_t state, const int64_t *values, size_t count)
{
    for (size_t i = 0; i < count; i++)
        state = fingerprint_mix(state, (uint64_t)values[i]);
    return state;
}

/* A real number as a value to stir in. */
static inline int64_t fingerprint_of_real(double number)
{
    int64_t bits = 0;
    memcpy(&bits, &number, sizeof bits);
    return bits;
}

/* A run is the last four frames of a sequence, 16 bits of each. */
static inline uint64_t run_extend(uint64_t run, uint64_t fingerprint)
{
    return run << 16 | (fingerprint & UINT16_MAX);
}

/* Never 0, which stands for no run. */
static inline uint16_t run_digest(uint64_t run)
{
    return (uint16_t)(fingerprint_mix(1, run) % UINT16_MAX + 1);
}
