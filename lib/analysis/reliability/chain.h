/*
 * A continuous-time Markov chain, found by following a network's rules from its first state. The
 * failure of the system is not among the states: each state has a rate at which it leads there.
 */
#pragma once

#include <stdint.h>

#include "analysis/reliability/model.h"
#include "base/problem.h"

enum {
    MAX_CHAIN_STATES = 250000,
    MAX_CHAIN_MOVES = 5000000,
};

struct chain_move {
    double rate;
    uint32_t to;
};

struct chain_state {
    uint64_t key; /* what the rules know it by */
    unsigned lost_nodes;
    uint32_t first_move, end_move;
    double fail_rate;
    double exit_rate; /* of failing and of every move */
};

struct chain {
    struct chain_state *states; /* it starts in the first */
    struct chain_move *moves;
    uint32_t state_count, move_count;
};

struct chain_builder;

/* Calls chain_add_move and chain_add_failure for all that can happen in one state. */
typedef void chain_rules(struct chain_builder *builder, const void *context, uint64_t key);

/* On a problem, `chain` is left with nothing to free. */
bool chain_build(struct chain *chain, const struct reliability_model *model, chain_rules *rules,
                 const void *context, uint64_t first_key, struct problem *problem);
void chain_free(struct chain *chain);

/* Becomes a failure as far as the system does not tolerate, or does not survive, the loss. */
void chain_add_move(struct chain_builder *builder, double rate, uint64_t key, unsigned lost_nodes);
void chain_add_failure(struct chain_builder *builder, double rate);
