/* Warns where a topology is valid, but nodes may deliver its multicast streams in different orders.
 */
#pragma once

#include <stdio.h>

#include "topology/topology.h"

/* Prints `ORIGIN:LINE: warning: ...` for each. */
void order_warnings_print(const struct topology *topology, const char *origin, FILE *out);
