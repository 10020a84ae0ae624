/* Limits from a message database: only those that it gives grounds for. */
#pragma once

#include "analysis/learn/proposal.h"
#include "formats/dbc.h"

/* NULL if memory runs out. */
struct proposal *dbc_propose(const struct dbc *dbc, const struct learning_options *options);
