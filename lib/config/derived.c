#include "config/derived.h"

#include <stdlib.h>

#include "analysis/ftt/plan.h"

static bool store_ftt_plan(struct topology *topology, struct problem *problem)
{
    if (!topology->ftt.cycle_ns)
        return true;
    if (!topology->ftt_plan)
        topology->ftt_plan = malloc(sizeof *topology->ftt_plan);
    if (!topology->ftt_plan)
        return PROBLEM(problem, 0, "out of memory");
    return ftt_plan_init(topology->ftt_plan, topology, problem) &&
           ftt_plan_fits(topology->ftt_plan, problem);
}

bool derived_compute(struct topology *topology, struct problem *problem)
{
    return store_ftt_plan(topology, problem);
}
