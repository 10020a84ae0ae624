#include "analysis/learn/period_estimate.h"

#include <math.h>
#include <stdlib.h>

#include "analysis/learn/proposal.h"
#include "can/fingerprint.h"

#define GAP_TOLERANCE 0.25
#define BATCH_TOLERANCE 0.03
#define EXTRA_BELOW 0.6
#define LEAST_REGULAR_SHARE 0.8
#define LEAST_COVERED_SHARE 0.8

enum {
    LARGE_BATCH = 5,
    FEWEST_GAPS = 6,
    FEWEST_GAPS_WITH_EXCEPTIONS = 10,
    GAPS_PER_IGNORED_EXTRA = 1000,
};

static int compare_floats(const void *a, const void *b)
{
    const float *left = a;
    const float *right = b;
    return (*left > *right) - (*left < *right);
}

void period_estimate_restart(struct period_estimate *estimate, enum period_estimate_pass pass)
{
    estimate->started = false;
    estimate->late_ns = 0;
    estimate->period_limit.due_ns = LONG_AGO;
    if (pass == ESTIMATE_COMPARE && estimate->sampled) {
        size_t count = estimate->sampled < GAP_SAMPLES ? (size_t)estimate->sampled : GAP_SAMPLES;
        qsort(estimate->samples_ns, count, sizeof *estimate->samples_ns, compare_floats);
        estimate->typical_ns = estimate->samples_ns[count / 2];
    }
}

/* Reservoir sampling, with a hash for the random number so that runs are repeatable. */
static void sample(struct period_estimate *estimate, double gap_ns)
{
    uint64_t slot = estimate->sampled++;
    if (slot >= GAP_SAMPLES)
        slot = fingerprint_mix(fingerprint_mix(1, slot), 1) % estimate->sampled;
    if (slot < GAP_SAMPLES)
        estimate->samples_ns[slot] = (float)gap_ns;
}

/* A short gap counts as an extra frame, unless the sender is catching up after a late one. */
static void compare(struct period_estimate *estimate, double gap_ns, uint64_t frames)
{
    double due_ns = (double)frames * estimate->typical_ns;
    double late_ns = gap_ns - due_ns;
    double tolerance_ns = frames > 1 ? fmax(1.01 * estimate->typical_ns, BATCH_TOLERANCE * gap_ns)
                                     : GAP_TOLERANCE * estimate->typical_ns;
    estimate->gaps++;
    if (fabs(late_ns) <= tolerance_ns) {
        estimate->regular_gaps++;
        estimate->regular_frames += frames;
        estimate->regular_ns += gap_ns;
        estimate->largest_batch =
            frames > estimate->largest_batch ? frames : estimate->largest_batch;
        estimate->late_ns = 0;
    } else if (frames > 1 || gap_ns < EXTRA_BELOW * due_ns) {
        estimate->extras += estimate->late_ns < -late_ns / 2;
    }
    estimate->late_ns = fmax(estimate->late_ns + late_ns, 0);
}

static void measure(struct period_estimate *estimate, enum period_estimate_pass pass, double gap_ns,
                    uint64_t frames)
{
    if (pass == ESTIMATE_SAMPLE)
        sample(estimate, gap_ns / (double)frames);
    else
        compare(estimate, gap_ns, frames);
}

/* With a coarse clock, a batch is taken to be spread evenly over its tick. The first batch is
 * skipped, because the capture covers only part of that tick. */
void period_estimate_add(struct period_estimate *estimate, enum period_estimate_pass pass,
                         int64_t time_ns, int64_t tick_ns)
{
    if (pass == ESTIMATE_FIT) {
        estimate->needed_jitter_ns =
            max_i64(estimate->needed_jitter_ns,
                    period_limit_earliness_ns(&estimate->period_limit, time_ns));
        if (estimate->needed_jitter_ns <= LONGEST_PERIOD_NS)
            period_limit_add(&estimate->period_limit, estimate->period_ns, time_ns);
        return;
    }
    int64_t gap_ns = time_ns - estimate->last_ns;
    if (estimate->started && tick_ns && !gap_ns) {
        estimate->batch++;
        return;
    }
    if (estimate->started && !estimate->skips_batch) {
        bool spread = gap_ns < tick_ns + tick_ns / 2;
        for (uint64_t i = 1; !spread && i < estimate->batch; i++)
            measure(estimate, pass, 0, 1);
        measure(estimate, pass, (double)gap_ns, spread ? estimate->batch : 1);
    }
    estimate->skips_batch = !estimate->started && tick_ns;
    estimate->started = true;
    estimate->last_ns = time_ns;
    estimate->batch = 1;
}

/* Rounds to two significant digits if that changes it by at most 1 %, and otherwise to three. */
static int64_t round_period_ns(double period_ns)
{
    double unit_ns = pow(10, floor(log10(period_ns)) - 1);
    if (fabs(remainder(period_ns, unit_ns)) > period_ns / 100)
        unit_ns /= 10;
    return llround(round(period_ns / unit_ns) * unit_ns);
}

/* The regular gaps must cover most of the observed time. Otherwise a paced transfer, whose gaps are
 * regular while it lasts, would count as periodic. */
int64_t period_estimate_result_ns(const struct period_estimate *estimate, double observed_ns,
                                  int64_t tick_ns)
{
    double least_share = estimate->gaps < FEWEST_GAPS_WITH_EXCEPTIONS ? 1 : LEAST_REGULAR_SHARE;
    if (estimate->gaps < FEWEST_GAPS || estimate->regular_ns <= 0 ||
        (double)estimate->regular_gaps < least_share * (double)estimate->gaps)
        return 0;
    double period_ns = estimate->regular_ns / (double)estimate->regular_frames;
    /* Frames that the logger lost would lengthen the mean, so use the fullest tick instead. */
    if (estimate->largest_batch >= LARGE_BATCH)
        period_ns = (double)tick_ns / (double)estimate->largest_batch;
    double covered_ns = estimate->regular_ns + 2 * fmax(period_ns, (double)tick_ns);
    return covered_ns >= LEAST_COVERED_SHARE * observed_ns ? round_period_ns(period_ns) : 0;
}

bool period_estimate_has_extras(const struct period_estimate *estimate)
{
    return estimate->extras * GAPS_PER_IGNORED_EXTRA >= estimate->gaps;
}
