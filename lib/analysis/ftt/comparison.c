#include "analysis/ftt/comparison.h"

#include <math.h>

#include "base/units.h"

static int64_t error_free_window_ns(const struct ftt_workload *workload)
{
    struct ftt_design design = {.medium = FTT_ON_BUS};
    ftt_fit_budget(workload, &design);
    return design.budget_ns;
}

/* Equation 1, with the same number of copies of every message. */
static double failures_per_hour(const struct ftt_workload *workload, unsigned copies)
{
    double failures = 0;
    for (unsigned i = 0; i < workload->count; i++) {
        const struct ftt_stream *stream = &workload->streams[i];
        double hit = 1 - ftt_poisson(0, workload->settings.faults_per_s, stream->cost_ns);
        failures += pow(hit, copies) * 3600 * (double)NS_PER_S / (double)stream->spec->period_ns;
    }
    return failures;
}

/* Each copy is a frame of its own, so the longest frame stays as it is. */
static struct ftt_method with_copies(const struct ftt_workload *workload, unsigned copies)
{
    struct ftt_workload copied = *workload;
    for (unsigned i = 0; i < copied.count; i++)
        copied.streams[i].cost_ns *= copies;
    return (struct ftt_method){error_free_window_ns(&copied),
                               ftt_workload_load(workload) * (copies - 1)};
}

bool ftt_compare(const struct ftt_plan *plan, struct ftt_comparison *comparison)
{
    const struct ftt_workload *workload = &plan->workload;
    double cycle_ns = (double)workload->settings.cycle_ns;
    if (!ftt_design_for_faults(workload, FTT_ON_BUS, &comparison->design))
        return false;
    comparison->error_free_ns = error_free_window_ns(workload);
    comparison->server = (struct ftt_method){comparison->design.budget_ns,
                                             (double)plan->server_capacity_ns /
                                                 (double)plan->server_period / cycle_ns};

    int64_t slack_ns =
        comparison->design.faults.per_cycle * (workload->longest_ns + workload->error_ns);
    comparison->retransmission =
        (struct ftt_method){comparison->error_free_ns + slack_ns, (double)slack_ns / cycle_ns};

    unsigned copies = 1;
    while (failures_per_hour(workload, copies) > workload->settings.failures_per_hour)
        copies++;
    comparison->copy_count = copies;
    comparison->copies = with_copies(workload, copies);
    return true;
}
