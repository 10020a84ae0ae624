/* The deferrable server that repeats omitted messages ahead of all others.
 *
 * Its capacity bounds its share in the long run. Deadlines need more: in no span of cycles may it
 * take on more errors than the analysis counted on. */
#pragma once

#include "topology/ftt_plan.h"

/* Start it zeroed. */
struct ftt_server {
    int64_t spent_in; /* the latest cycle in which it ran */
    int64_t spent_ns; /* in that cycle's period */
    uint64_t served;
    int64_t cycles[FTT_MOST_ERRORS]; /* of the latest errors that it took on */
};

/* The most errors that it may take on in this cycle. */
unsigned ftt_server_errors_left(const struct ftt_server *server, const struct ftt_plan *plan,
                                int64_t cycle);

/* Takes on one error whose copies cost `cost_ns`, if the capacity has that much. */
bool ftt_server_spend(struct ftt_server *server, const struct ftt_plan *plan, int64_t cycle,
                      int64_t cost_ns);
