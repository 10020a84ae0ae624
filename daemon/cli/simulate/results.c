#include "cli/simulate/results.h"

struct outcome results_at(const struct trial *trial, port_set receivers)
{
    return outcome_between(trial->network, outcome_healthy_nodes(trial->network), receivers);
}

bool results_isolation(const struct trial *trial, unsigned index, struct isolation *isolation)
{
    int64_t end_ns = trial->run->plan->end_ns;
    *isolation = trial->network->isolations.items[index];
    isolation->at_ns = trial_time_ns(trial, isolation->at_ns);
    if (isolation->until_ns != NEVER)
        isolation->until_ns = trial_time_ns(trial, isolation->until_ns);
    if (isolation->until_ns > end_ns)
        isolation->until_ns = NEVER;
    return isolation->at_ns < end_ns;
}

/* A list that filled up only after the end has left out nothing that counts. */
uint64_t results_isolations_left_out(const struct trial *trial)
{
    const struct isolations *list = &trial->network->isolations;
    struct isolation last;
    return list->count && !results_isolation(trial, list->count - 1, &last) ? 0 : list->left_out;
}

const char *results_hub_name(const struct network *network, unsigned hub)
{
    return results_has_two_hubs(network) && hub != BOTH_HUBS ? network->settings.topology->hubs[hub]
                                                             : NULL;
}

double results_ms(int64_t time_ns)
{
    int64_t time_us = (time_ns + NS_PER_US / 2) / NS_PER_US;
    return (double)time_us / 1000;
}
