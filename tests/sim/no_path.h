/* The one excuse for a lost frame: a fault left no path between its nodes. */
#pragma once

#include "plan.h"

/* Waives those flows, from a little before the fault until they should flow again. `interlinks` are
 * those that have failed with it. Returns that time, or NEVER. */
int64_t no_path_waive(const struct plan *plan, struct network *network, const struct fault *fault,
                      struct fault_target target, port_set interlinks);
