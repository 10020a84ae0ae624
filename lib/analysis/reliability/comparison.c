#include "analysis/reliability/comparison.h"

#include <math.h>

#include "analysis/reliability/networks.h"
#include "analysis/reliability/parameters.h"
#include "analysis/reliability/regions.h"

static const struct {
    const char *name;
    bool (*build)(struct chain *, const struct reliability_model *, struct problem *);
} networks[] = {
    [NETWORK_BUS] = {"bus", bus_chain},
    [NETWORK_STAR] = {"cancentrate", star_chain},
    [NETWORK_REPLICATED_STAR] = {"recancentrate", replicated_star_chain},
};

const char *network_name(enum network network)
{
    return networks[network].name;
}

static bool same_chain(struct reliability_model a, const struct reliability_model *b)
{
    a.target = b->target;
    a.hours = b->hours;
    for (size_t i = 0; i < parameter_count; i++) {
        double in_a = parameter_get(&parameters[i], &a);
        double in_b = parameter_get(&parameters[i], b);
        if (in_a != in_b && !(isnan(in_a) && isnan(in_b)))
            return false;
    }
    return true;
}

bool comparison_solve(struct comparison *comparison, const struct reliability_model *model,
                      enum network network, struct outcome *outcome, struct problem *problem)
{
    struct solver **solver = &comparison->solvers[network];
    if (!*solver || !same_chain(comparison->solved[network], model)) {
        solver_destroy(*solver);
        *solver = NULL;
        struct chain chain;
        if (!networks[network].build(&chain, model, problem))
            return false;
        *solver = solver_create(&chain);
        comparison->solved[network] = *model;
    }
    outcome->hub_rate = network == NETWORK_BUS ? NAN : region_hub_rate(model, network);
    return (*solver && solver_mission_hours(*solver, model->target, &outcome->mission_hours) &&
            solver_chances(*solver, model->hours, &outcome->chances)) ||
           PROBLEM(problem, 0, "out of memory");
}

bool comparison_solve_all(struct comparison *comparison, const struct reliability_model *model,
                          struct outcome outcomes[NETWORK_COUNT], struct problem *problem)
{
    for (enum network network = 0; network < NETWORK_COUNT; network++)
        if (!comparison_solve(comparison, model, network, &outcomes[network], problem))
            return false;
    return true;
}

void comparison_free(struct comparison *comparison)
{
    for (enum network network = 0; network < NETWORK_COUNT; network++)
        solver_destroy(comparison->solvers[network]);
    *comparison = (struct comparison){0};
}

static int rank_higher(double a, double b)
{
    const double margin = 1 + 1e-10;
    return (a > b * margin) - (b > a * margin);
}

int comparison_rank(const struct outcome *a, const struct outcome *b, enum measure measure)
{
    if (measure == MEASURE_MISSION_TIME)
        return rank_higher(a->mission_hours, b->mission_hours);
    if (a->chances.reliability < 0.5)
        return rank_higher(a->chances.reliability, b->chances.reliability);
    return rank_higher(b->chances.unreliability, a->chances.unreliability);
}
