/* What keeps a valid topology from giving its multicast streams one common order. */
#pragma once

#include <stdio.h>

#include "topology/topology.h"

/* Prints `ORIGIN:LINE: warning: ...` for each. */
void order_warnings_print(const struct topology *topology, const char *origin, FILE *out);
