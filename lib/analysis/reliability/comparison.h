/* Solves the three networks for a model, and ranks them. */
#pragma once

#include "analysis/reliability/solver.h"

struct outcome {
    double mission_hours;   /* for the model's target; INFINITY if past LONGEST_HOURS */
    struct chances chances; /* at the model's hours */
    double hub_rate;        /* NAN for the bus */
};

enum measure {
    MEASURE_MISSION_TIME,
    MEASURE_RELIABILITY,
    MEASURE_COUNT,
};

/* Keeps each network's solver for as long as the models differ only in `target` and `hours`.
 * Start with it zeroed. */
struct comparison {
    struct solver *solvers[NETWORK_COUNT];
    struct reliability_model solved[NETWORK_COUNT];
};

/* `model` is from parameters_resolve. */
bool comparison_solve(struct comparison *comparison, const struct reliability_model *model,
                      enum network network, struct outcome *outcome, struct problem *problem);
bool comparison_solve_all(struct comparison *comparison, const struct reliability_model *model,
                          struct outcome outcomes[NETWORK_COUNT], struct problem *problem);
void comparison_free(struct comparison *comparison);

/* 1 if `a` is better, -1 if `b` is, and 0 if they differ by no more than rounding might cause. */
int comparison_rank(const struct outcome *a, const struct outcome *b, enum measure measure);

const char *network_name(enum network network);
