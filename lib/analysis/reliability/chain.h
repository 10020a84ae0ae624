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
    uint64_t key; /* the state, as the network's rules encode it */
    unsigned lost_nodes;
    uint32_t first_move, end_move;
    double fail_rate;
    double exit_rate; /* of failing and of every move */
};

struct chain {
    struct chain_state *states; /* the first is the initial state */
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

/* Adds a move to the state `key`. The whole rate becomes a failure if more nodes are lost than the
 * system tolerates. Otherwise only the share that system_coverage leaves uncovered does. */
void chain_add_move(struct chain_builder *builder, double rate, uint64_t key, unsigned lost_nodes);
void chain_add_failure(struct chain_builder *builder, double rate);
