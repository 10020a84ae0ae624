/* Proposes limits from a DBC file. A limit that the file cannot justify is left out. */
#pragma once

#include "analysis/learn/proposal.h"
#include "formats/dbc.h"

/* NULL if memory runs out. */
struct proposal *dbc_propose(const struct dbc *dbc, const struct learning_options *options);
