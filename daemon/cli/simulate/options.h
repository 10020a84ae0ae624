/* What the command line asks to be simulated. */
#pragma once

#include "cli/common/command.h"
#include "simulation/network.h"

struct planned_fault {
    char text[160]; /* as it was typed, and fit to be printed */
    struct fault fault;
    struct fault_target target;
};

struct plan {
    const char *topology_path;
    const char *capture_path; /* NULL to play the periodic messages */
    const struct topology *topology;
    bool has_network[NETWORK_KINDS];
    enum adapter_kind adapter;
    enum hub_policy policy;
    uint64_t seed;
    int64_t end_ns; /* NEVER to play the whole capture */
    unsigned fault_count;
    struct planned_fault *faults;
};

/* Both return an exit status, and print the cause of any but EXIT_SUCCESS. The first checks what
 * it can without the topology. The second finds the faults' targets and chooses the networks. */
int options_read(struct plan *plan, const struct invocation *invocation);
int options_fit(struct plan *plan, const struct invocation *invocation,
                const struct topology *topology);

void options_free(struct plan *plan);

static inline double ns_to_seconds(int64_t time_ns)
{
    return (double)time_ns / (double)NS_PER_S;
}
