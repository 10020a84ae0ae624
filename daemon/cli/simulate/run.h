/* Plays the same traffic and faults on each network, side by side. Its times count from the first
 * frame. */
#pragma once

#include "cli/simulate/outputs.h"
#include "cli/simulate/progress.h"
#include "cli/simulate/timeline.h"
#include "cli/simulate/traffic.h"
#include "cli/simulate/vcd.h"

struct run;

/* One network, and what is recorded of it. */
struct trial {
    struct run *run;
    struct network *network;
    int64_t origin_ns;                /* time 0 on the network's clock; NEVER while it settles */
    struct vcd *vcd;                  /* or NULL */
    struct port_timelines *timelines; /* or NULL */
};

struct run {
    const struct plan *plan;
    struct traffic *traffic;
    struct output *outputs;

    struct progress progress;
    int64_t now_ns; /* of the traffic */
    int64_t end_ns; /* the plan's; or else, in the end, when the last network had drained */
    unsigned trial_count;
    struct trial trials[NETWORK_KINDS];
};

/* Give it the first three members. If it is false, the cause has been printed, or is an output's
 * error. Free it either way. */
bool run_play(struct run *run);
void run_free(struct run *run);

/* What the network did while it settled counts as done at time 0. */
static inline int64_t trial_time_ns(const struct trial *trial, int64_t network_ns)
{
    return max_i64(network_ns - trial->origin_ns, 0);
}
