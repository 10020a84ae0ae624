/* A topology's time-triggered messages, in cycles and wire time. */
#pragma once

#include "topology/ftt_plan.h"
#include "topology/topology.h"

/* The topology must have FTT-CAN. The workload points into its message table. */
void ftt_workload_init(struct ftt_workload *workload, const struct topology *topology);

/* The share of a link's time that the streams take. */
double ftt_workload_load(const struct ftt_workload *workload);

/* Equation 7 of Marques et al.: the probability with which one instance may fail. */
double ftt_workload_negligible(const struct ftt_workload *workload);
