/* Whether one sender's frames with one identifier have a period. The frames are gone through three
 * times: for their typical gap, for how well they keep to it, and for the jitter that they need. */
#pragma once

#include "can/period_limit.h"
#include "can/token_bucket.h"

enum {
    GAP_SAMPLES = 31
};

enum period_estimate_pass {
    ESTIMATE_SAMPLE,
    ESTIMATE_COMPARE,
    ESTIMATE_FIT,
};

/* Start it zeroed. */
struct period_estimate {
    bool started, skips_batch;
    int64_t last_ns;
    uint64_t batch; /* frames at last_ns */

    uint64_t sampled;
    float samples_ns[GAP_SAMPLES];
    double typical_ns;

    uint64_t gaps, regular_gaps, regular_frames, extras, largest_batch;
    double regular_ns, late_ns;

    int64_t period_ns; /* the caller sets it before ESTIMATE_FIT */
    struct period_limit period_limit;
    int64_t needed_jitter_ns;
};

/* Call before each pass over each capture. */
void period_estimate_restart(struct period_estimate *estimate, enum period_estimate_pass pass);

/* `tick_ns` is the step of the capture's clock if that is coarse, else 0. */
void period_estimate_add(struct period_estimate *estimate, enum period_estimate_pass pass,
                         int64_t time_ns, int64_t tick_ns);

/* After ESTIMATE_COMPARE: the period, or 0 if there is none. `observed_ns` is how long the sender's
 * port was active. */
int64_t period_estimate_result_ns(const struct period_estimate *estimate, double observed_ns,
                                  int64_t tick_ns);

/* True if it also comes between its periods. */
bool period_estimate_has_extras(const struct period_estimate *estimate);
