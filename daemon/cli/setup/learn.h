/* The parts of `cancentrate learn`. Each prints the cause when it fails. */
#pragma once

#include "analysis/learn/proposal.h"

struct proposal *learn_from_captures(char *const *paths, int count, bool received_only,
                                     const struct learning_options *options);

struct proposal *learn_from_dbc(const char *path, const struct learning_options *options);

/* The topology file goes to stdout, whole or not at all, and the warnings to stderr too. */
bool learn_print(const struct proposal *proposal);
