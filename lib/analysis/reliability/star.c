/* CANcentrate (thesis 10.7). The state is the number of branches that the hub has isolated. */
#include "analysis/reliability/networks.h"
#include "analysis/reliability/regions.h"

static void rules(struct chain_builder *builder, const void *context, uint64_t key)
{
    const struct reliability_model *model = context;
    struct region core = region_star_core(model);
    struct region connection = region_star_connection(model);
    unsigned isolated = (unsigned)key;
    double working = model->nodes - isolated;

    chain_add_move(builder, working * (core.contained + connection.contained), key + 1,
                   isolated + 1);
    chain_add_failure(builder, region_hub_rate(model, NETWORK_STAR) +
                                   working * (region_harmful(core) + region_harmful(connection)));
}

bool star_chain(struct chain *chain, const struct reliability_model *model, struct problem *problem)
{
    return chain_build(chain, model, rules, model, 0, problem);
}
