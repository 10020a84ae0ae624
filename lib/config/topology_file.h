/* Reads and checks topologies. On a problem, `topology` is left with nothing to free. */
#pragma once

#include "base/problem.h"
#include "topology/topology.h"

bool topology_load(struct topology *topology, const char *path, struct problem *problem);
bool topology_parse(struct topology *topology, const char *text, size_t size,
                    struct problem *problem);

/* Also takes a file whose FTT-CAN messages do not fit, so that an analysis can explain why. A draft
 * has none of the results of derived_compute, so no hub or node can run on it. */
bool topology_load_draft(struct topology *topology, const char *path, struct problem *problem);

/* One port with the default settings for each interface, named after it. */
bool topology_from_interfaces(struct topology *topology, char *const *interfaces, unsigned count,
                              struct problem *problem);

void topology_free(struct topology *topology);

/* Prints each port's settings, inherited and default ones too. */
void topology_print(const struct topology *topology, FILE *out);
