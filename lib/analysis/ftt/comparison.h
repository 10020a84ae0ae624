/* Three ways to survive errors on a plain bus: Tables 5 and 6 of Marques et al. (2018). */
#pragma once

#include "analysis/ftt/plan.h"

struct ftt_method {
    int64_t window_ns; /* the shortest that suffices; it may exceed the cycle */
    double reserved;   /* the share of the wire that is set aside for errors */
};

struct ftt_comparison {
    int64_t error_free_ns;
    struct ftt_design design; /* with the server */
    struct ftt_method server;
    struct ftt_method retransmission; /* by the controllers, with slack in every window */
    struct ftt_method copies;         /* every instance is sent `copy_count` times */
    unsigned copy_count;
};

/* False if the faults are too many to design for. */
bool ftt_compare(const struct ftt_plan *plan, struct ftt_comparison *comparison);
