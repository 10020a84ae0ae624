/* Estimates the period of one identifier from one sender, in three passes over its frames.
 *
 * A capture's clock is coarse if many frames share a timestamp. Its step is called a tick, and the
 * frames with one timestamp are a batch.
 */
#pragma once

#include "can/period_limit.h"
#include "can/token_bucket.h"

enum {
    GAP_SAMPLES = 31
};

enum period_estimate_pass {
    ESTIMATE_SAMPLE,  /* takes the median of some gaps as the typical gap */
    ESTIMATE_COMPARE, /* counts the gaps that are close to the typical one */
    ESTIMATE_FIT,     /* finds the jitter with which the guardian would pass every frame */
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

/* True if frames also come between the periodic ones, as from an event-driven sender. */
bool period_estimate_has_extras(const struct period_estimate *estimate);
