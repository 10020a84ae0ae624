/* A CAN bus (thesis 10.8). A node that falls silent is lost; any other fault stops everyone. */
#include "analysis/reliability/networks.h"
#include "analysis/reliability/regions.h"

/* A halted node has a dead core, but its connection can still jam the bus. A mute one cannot. */
static void move(struct chain_builder *builder, double rate, unsigned halted, unsigned mute)
{
    chain_add_move(builder, rate, (uint64_t)halted << 32 | mute, halted + mute);
}

static void rules(struct chain_builder *builder, const void *context, uint64_t key)
{
    const struct reliability_model *model = context;
    struct region core = region_bus_core(model);
    struct region connection = region_bus_connection(model);
    unsigned halted = (unsigned)(key >> 32);
    unsigned mute = (uint32_t)key;
    double working = model->nodes - halted - mute;

    move(builder, working * core.contained, halted + 1, mute);
    move(builder, working * connection.contained, halted, mute + 1);
    if (halted)
        move(builder, halted * connection.contained, halted - 1, mute + 1);
    chain_add_failure(builder, region_bus_medium_rate(model) + working * region_harmful(core) +
                                   (working + halted) * region_harmful(connection));
}

bool bus_chain(struct chain *chain, const struct reliability_model *model, struct problem *problem)
{
    return chain_build(chain, model, rules, model, 0, problem);
}
