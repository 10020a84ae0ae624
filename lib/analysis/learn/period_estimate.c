#include "analysis/learn/period_estimate.h"

#include <math.h>
#include <stdlib.h>

#include "analysis/learn/proposal.h"
#include "can/fingerprint.h"

#define GAP_TOLERANCE 0.25
#define BUNCH_TOLERANCE 0.03
#define EXTRA_BELOW 0.6
#define LEAST_REGULAR_SHARE 0.8
#define LEAST_COVERED_SHARE 0.8

enum {
    LARGE_BUNCH = 5,
    FEWEST_GAPS = 6,
    FEWEST_GAPS_WITH_EXCEPTIONS = 10,
    GAPS_PER_STRAY_EXTRA = 1000,
};

static int compare_floats(const void *a, const void *b)
{
    const float *left = a;
    const float *right = b;
    return (*left > *right) - (*left < *right);
}

void rhythm_restart(struct rhythm *rhythm, enum rhythm_pass pass)
{
    rhythm->started = false;
    rhythm->late_ns = 0;
    rhythm->cadence.due_ns = LONG_AGO;
    if (pass == RHYTHM_COMPARE && rhythm->sampled) {
        size_t count = rhythm->sampled < RHYTHM_SAMPLES ? (size_t)rhythm->sampled : RHYTHM_SAMPLES;
        qsort(rhythm->samples_ns, count, sizeof *rhythm->samples_ns, compare_floats);
        rhythm->typical_ns = rhythm->samples_ns[count / 2];
    }
}

/* Every gap has the same chance to be among the samples, and each run picks the same ones. */
static void sample(struct rhythm *rhythm, double gap_ns)
{
    uint64_t slot = rhythm->sampled++;
    if (slot >= RHYTHM_SAMPLES)
        slot = fingerprint_mix(fingerprint_mix(1, slot), 1) % rhythm->sampled;
    if (slot < RHYTHM_SAMPLES)
        rhythm->samples_ns[slot] = (float)gap_ns;
}

/* A short gap is no extra frame where it only makes up for a delay. */
static void compare(struct rhythm *rhythm, double gap_ns, uint64_t frames)
{
    double due_ns = (double)frames * rhythm->typical_ns;
    double late_ns = gap_ns - due_ns;
    double tolerance_ns = frames > 1 ? fmax(1.01 * rhythm->typical_ns, BUNCH_TOLERANCE * gap_ns)
                                     : GAP_TOLERANCE * rhythm->typical_ns;
    rhythm->gaps++;
    if (fabs(late_ns) <= tolerance_ns) {
        rhythm->regular_gaps++;
        rhythm->regular_frames += frames;
        rhythm->regular_ns += gap_ns;
        rhythm->largest_bunch = frames > rhythm->largest_bunch ? frames : rhythm->largest_bunch;
        rhythm->late_ns = 0;
    } else if (frames > 1 || gap_ns < EXTRA_BELOW * due_ns) {
        rhythm->extras += rhythm->late_ns < -late_ns / 2;
    }
    rhythm->late_ns = fmax(rhythm->late_ns + late_ns, 0);
}

static void measure(struct rhythm *rhythm, enum rhythm_pass pass, double gap_ns, uint64_t frames)
{
    if (pass == RHYTHM_SAMPLE)
        sample(rhythm, gap_ns / (double)frames);
    else
        compare(rhythm, gap_ns, frames);
}

/* Under a coarse clock, the frames of one tick are taken to be spread over it. The capture began
 * somewhere within its first tick, so that one tells nothing. */
void rhythm_add(struct rhythm *rhythm, enum rhythm_pass pass, int64_t time_ns, int64_t tick_ns)
{
    if (pass == RHYTHM_FIT) {
        rhythm->needed_jitter_ns =
            max_i64(rhythm->needed_jitter_ns, period_limit_earliness_ns(&rhythm->cadence, time_ns));
        if (rhythm->needed_jitter_ns <= LONGEST_PERIOD_NS)
            period_limit_add(&rhythm->cadence, rhythm->period_ns, time_ns);
        return;
    }
    int64_t gap_ns = time_ns - rhythm->last_ns;
    if (rhythm->started && tick_ns && !gap_ns) {
        rhythm->bunch++;
        return;
    }
    if (rhythm->started && !rhythm->skips_bunch) {
        bool spread = gap_ns < tick_ns + tick_ns / 2;
        for (uint64_t i = 1; !spread && i < rhythm->bunch; i++)
            measure(rhythm, pass, 0, 1);
        measure(rhythm, pass, (double)gap_ns, spread ? rhythm->bunch : 1);
    }
    rhythm->skips_bunch = !rhythm->started && tick_ns;
    rhythm->started = true;
    rhythm->last_ns = time_ns;
    rhythm->bunch = 1;
}

/* To two digits where that is within a hundredth, else to three. */
static int64_t round_period_ns(double period_ns)
{
    double unit_ns = pow(10, floor(log10(period_ns)) - 1);
    if (fabs(remainder(period_ns, unit_ns)) > period_ns / 100)
        unit_ns /= 10;
    return llround(round(period_ns / unit_ns) * unit_ns);
}

/* A paced transfer has regular gaps too, but only for a small part of the time. */
int64_t rhythm_period_ns(const struct rhythm *rhythm, double watched_ns, int64_t tick_ns)
{
    double least_share = rhythm->gaps < FEWEST_GAPS_WITH_EXCEPTIONS ? 1 : LEAST_REGULAR_SHARE;
    if (rhythm->gaps < FEWEST_GAPS || rhythm->regular_ns <= 0 ||
        (double)rhythm->regular_gaps < least_share * (double)rhythm->gaps)
        return 0;
    double period_ns = rhythm->regular_ns / (double)rhythm->regular_frames;
    /* A frame that the logger lost leaves no gap within a tick, and would lengthen the mean. */
    if (rhythm->largest_bunch >= LARGE_BUNCH)
        period_ns = (double)tick_ns / (double)rhythm->largest_bunch;
    double covered_ns = rhythm->regular_ns + 2 * fmax(period_ns, (double)tick_ns);
    return covered_ns >= LEAST_COVERED_SHARE * watched_ns ? round_period_ns(period_ns) : 0;
}

bool rhythm_has_extras(const struct rhythm *rhythm)
{
    return rhythm->extras * GAPS_PER_STRAY_EXTRA >= rhythm->gaps;
}
