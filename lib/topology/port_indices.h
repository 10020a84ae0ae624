/* A port keeps its index across reloads, so nothing that refers to it has to be renumbered.
 *
 * A port is the same one if it has the same interface, whatever else has changed. A port that has
 * no interface at this hub goes by its name.
 */
#pragma once

#include "topology/topology.h"

/* `next` has just been read. Gives each port that stays the index that it has in `running`, and
 * each new port the lowest free one. That can be the index of a port that goes. */
void topology_keep_indices(struct topology *next, const struct topology *running);

/* The indices at which both have the same port. */
port_set topology_common_ports(const struct topology *a, const struct topology *b);

/* These turn a set of indices into a set of positions in the file, and back. */
port_set topology_positions_of(const struct topology *topology, port_set indices);
port_set topology_indices_at(const struct topology *topology, port_set positions);
