/* The chain of each network. */
#pragma once

#include "analysis/reliability/chain.h"

bool bus_chain(struct chain *chain, const struct reliability_model *model, struct problem *problem);
bool star_chain(struct chain *chain, const struct reliability_model *model,
                struct problem *problem);
bool replicated_star_chain(struct chain *chain, const struct reliability_model *model,
                           struct problem *problem);
