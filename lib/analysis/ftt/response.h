/* Worst-case response times in cycles, and the least budget that meets every deadline. The budget
 * is the wire time that the master may ask for in one cycle.
 *
 * On a bus this is the analysis of Marques et al., section 5. Behind a hub the window must be
 * longer than the budget; plan.h adds the difference. */
#pragma once

#include "analysis/ftt/faults.h"
#include "analysis/ftt/workload.h"

enum {
    FTT_UNBOUNDED = 4096 /* a response of this many cycles, or more */
};

/* The wire time that errors take from the first 1, 2, ... cycles of a response, added up. The last
 * entry also applies to all longer responses. */
struct ftt_interference {
    int64_t total_ns[FTT_MOST_ERRORS + 1];
};

struct ftt_response {
    int64_t error_free;
    int64_t indirect; /* when errors hit only other messages */
    int64_t direct;   /* when it is hit itself; 0 where the server does not recover it */
    int64_t worst;
};

/* `errors` gives the number of errors in each cycle, starting with the cycle before the response,
 * and ends with 0. */
struct ftt_interference ftt_pattern_interference(const struct ftt_workload *workload,
                                                 const struct ftt_design *design,
                                                 const uint8_t *errors);

/* For each length of a response, the worst interference of any pattern of `errors` errors. */
struct ftt_interference ftt_worst_interference(const struct ftt_workload *workload,
                                               const struct ftt_design *design, unsigned errors);

/* Equation 16: the cycles until a stream and all those before it have been asked for. */
int64_t ftt_busy_cycles(const struct ftt_workload *workload, const struct ftt_design *design,
                        const struct ftt_interference *interference, unsigned stream);

/* Returns the first stream that can miss its deadline, or NULL. `responses` has room for every
 * stream, or is NULL. `span` gets the most cycles over which the analysis counts errors. */
const struct ftt_stream *ftt_find_late(const struct ftt_workload *workload,
                                       const struct ftt_design *design,
                                       struct ftt_response *responses, int64_t *span);

/* Sets the least budget that meets every deadline under the design's faults. */
void ftt_fit_budget(const struct ftt_workload *workload, struct ftt_design *design);

/* The least budget together with the faults that so long a window must expect. False if they are
 * too many. */
bool ftt_design_for_faults(const struct ftt_workload *workload, enum ftt_medium medium,
                           struct ftt_design *design);
