#include "analysis/ftt/faults.h"

#include <math.h>

#include "base/units.h"

enum {
    LAST_TERM = 100 /* 1 / 100! is far below any target */
};

static double expected_faults(double faults_per_s, int64_t span_ns)
{
    return faults_per_s * (double)span_ns / (double)NS_PER_S;
}

double ftt_poisson(unsigned count, double faults_per_s, int64_t span_ns)
{
    double mean = expected_faults(faults_per_s, span_ns);
    double probability = exp(-mean);
    for (unsigned i = 1; i <= count; i++)
        probability *= mean / i;
    return probability;
}

double ftt_unrecovered(unsigned errors, unsigned copies, double faults_per_s, int64_t window_ns,
                       int64_t frame_ns)
{
    return errors * ftt_poisson(errors, faults_per_s, window_ns) *
           pow(ftt_poisson(1, faults_per_s, frame_ns), copies);
}

bool ftt_faults_derive(struct ftt_faults *faults, double faults_per_s, int64_t window_ns,
                       int64_t frame_ns, double negligible)
{
    *faults = (struct ftt_faults){0};
    /* The loops below need probabilities that fall as the count rises, which holds only while less
     * than one fault is expected. */
    if (expected_faults(faults_per_s, window_ns) >= 1)
        return false;
    while (ftt_poisson(faults->per_cycle + 1, faults_per_s, window_ns) > negligible)
        faults->per_cycle++;
    while (pow(ftt_poisson(1, faults_per_s, window_ns), faults->in_a_row + 1) > negligible)
        faults->in_a_row++;
    if (ftt_faults_total(faults) > FTT_MOST_ERRORS)
        return false;

    for (unsigned errors = 1; errors <= faults->per_cycle; errors++) {
        uint8_t copies = 1;
        while (ftt_unrecovered(errors, copies, faults_per_s, window_ns, frame_ns) > negligible)
            if (++copies > FTT_MOST_COPIES)
                return false;
        faults->levels[errors - 1] = copies;
    }
    return true;
}

unsigned ftt_server_errors(double negligible)
{
    double tail = 0;
    unsigned count = LAST_TERM;
    for (; count > 0; count--) {
        tail += ftt_poisson(count, 1, NS_PER_S);
        if (tail >= negligible)
            break;
    }
    return count + 1;
}
