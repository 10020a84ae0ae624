/* Whether one sender's frames with one identifier have a period. The frames are gone through three
 * times: for their typical gap, for how well they keep to it, and for the jitter that they need. */
#pragma once

#include "can/period_limit.h"
#include "can/token_bucket.h"

enum {
    RHYTHM_SAMPLES = 31
};

enum rhythm_pass {
    RHYTHM_SAMPLE,
    RHYTHM_COMPARE,
    RHYTHM_FIT,
};

/* Start it zeroed. */
struct rhythm {
    bool started, skips_bunch;
    int64_t last_ns;
    uint64_t bunch; /* frames at last_ns */

    uint64_t sampled;
    float samples_ns[RHYTHM_SAMPLES];
    double typical_ns;

    uint64_t gaps, regular_gaps, regular_frames, extras, largest_bunch;
    double regular_ns, late_ns;

    int64_t period_ns; /* the caller sets it for RHYTHM_FIT */
    struct period_limit cadence;
    int64_t needed_jitter_ns;
};

/* Call before each pass over each capture. */
void rhythm_restart(struct rhythm *rhythm, enum rhythm_pass pass);

/* `tick_ns` is the step of the capture's clock if that is coarse, else 0. */
void rhythm_add(struct rhythm *rhythm, enum rhythm_pass pass, int64_t time_ns, int64_t tick_ns);

/* After RHYTHM_COMPARE: the period, or 0. `watched_ns` is how long the message could have come. */
int64_t rhythm_period_ns(const struct rhythm *rhythm, double watched_ns, int64_t tick_ns);

/* True if it also comes between its periods. */
bool rhythm_has_extras(const struct rhythm *rhythm);
