/* Compares what the nodes sent with what they received. It knows the wiring and the faults that
 * were played, and nothing of what goes on in a hub. Its allowances are the limits that
 * docs/replication.md states. */
#pragma once

#include "fault.h"

struct outcome {
    bool failed;
    char complaint[200];
    struct frame culprit;
    int64_t longest_delay_ns; /* of a frame that had a path throughout */
    unsigned identical_error; /* the most that a run of identical frames was off, in one fault */
};

struct outcome checker_judge(const struct world *world, const struct fault *faults, unsigned count);

/* The wiring, the faults, and where the culprit was seen. */
void checker_explain(const struct world *world, const struct fault *faults, unsigned count,
                     const struct outcome *outcome, FILE *out);
