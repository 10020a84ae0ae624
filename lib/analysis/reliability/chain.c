#include "analysis/reliability/chain.h"

#include <stdlib.h>

enum {
    SLOT_BITS = 19,
    SLOT_COUNT = 1 << SLOT_BITS,
};
_Static_assert(SLOT_COUNT >= 2 * MAX_CHAIN_STATES, "probing needs a table that is half empty");

struct chain_builder {
    struct chain *chain;
    const struct reliability_model *model;
    struct chain_state *current;
    uint32_t *slots; /* a hash table from key to index + 1 */
    uint32_t move_capacity;
    bool too_large, out_of_memory;
};

static uint32_t find_or_add_state(struct chain_builder *builder, uint64_t key, unsigned lost_nodes)
{
    struct chain *chain = builder->chain;
    uint64_t slot = key * UINT64_C(0x9E3779B97F4A7C15) >> (64 - SLOT_BITS);
    for (; builder->slots[slot]; slot = (slot + 1) % SLOT_COUNT)
        if (chain->states[builder->slots[slot] - 1].key == key)
            return builder->slots[slot] - 1;

    if (chain->state_count == MAX_CHAIN_STATES) {
        builder->too_large = true;
        return 0;
    }
    chain->states[chain->state_count] = (struct chain_state){.key = key, .lost_nodes = lost_nodes};
    builder->slots[slot] = ++chain->state_count;
    return chain->state_count - 1;
}

static void append_move(struct chain_builder *builder, struct chain_move move)
{
    struct chain *chain = builder->chain;
    if (chain->move_count == MAX_CHAIN_MOVES) {
        builder->too_large = true;
        return;
    }
    if (chain->move_count == builder->move_capacity) {
        uint32_t capacity = 2 * builder->move_capacity + 256;
        struct chain_move *moves = reallocarray(chain->moves, capacity, sizeof *moves);
        if (!moves) {
            builder->out_of_memory = true;
            return;
        }
        chain->moves = moves;
        builder->move_capacity = capacity;
    }
    chain->moves[chain->move_count++] = move;
    builder->current->exit_rate += move.rate;
}

void chain_add_failure(struct chain_builder *builder, double rate)
{
    builder->current->fail_rate += rate;
    builder->current->exit_rate += rate;
}

void chain_add_move(struct chain_builder *builder, double rate, uint64_t key, unsigned lost_nodes)
{
    double survived = lost_nodes <= builder->model->tolerate ? 1 : 0;
    for (unsigned lost = builder->current->lost_nodes; lost < lost_nodes; lost++)
        survived *= builder->model->system_coverage;
    chain_add_failure(builder, rate * (1 - survived));
    if (rate * survived > 0)
        append_move(builder, (struct chain_move){rate * survived,
                                                 find_or_add_state(builder, key, lost_nodes)});
}

bool chain_build(struct chain *chain, const struct reliability_model *model, chain_rules *rules,
                 const void *context, uint64_t first_key, struct problem *problem)
{
    /* Room for the largest chain costs nothing until it is touched. */
    *chain = (struct chain){.states = malloc(MAX_CHAIN_STATES * sizeof *chain->states)};
    struct chain_builder builder = {
        .chain = chain,
        .model = model,
        .slots = calloc(SLOT_COUNT, sizeof *builder.slots),
    };
    builder.out_of_memory = !chain->states || !builder.slots;
    if (!builder.out_of_memory)
        find_or_add_state(&builder, first_key, 0);

    for (uint32_t i = 0; i < chain->state_count && !builder.too_large && !builder.out_of_memory;
         i++) {
        builder.current = &chain->states[i];
        builder.current->first_move = chain->move_count;
        rules(&builder, context, builder.current->key);
        builder.current->end_move = chain->move_count;
    }
    free(builder.slots);
    if (!builder.too_large && !builder.out_of_memory)
        return true;

    chain_free(chain);
    if (builder.out_of_memory)
        return PROBLEM(problem, 0, "out of memory");
    return PROBLEM(problem, 0,
                   "the model of %g nodes that tolerate %g losses is too large: the limit is %d "
                   "states and %d transitions; tolerate fewer",
                   model->nodes, model->tolerate, MAX_CHAIN_STATES, MAX_CHAIN_MOVES);
}

void chain_free(struct chain *chain)
{
    free(chain->states);
    free(chain->moves);
    *chain = (struct chain){0};
}
