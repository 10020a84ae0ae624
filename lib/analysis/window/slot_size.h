/* How long a slot of the TDMA cycle must be. */
#pragma once

#include "base/problem.h"
#include "topology/topology.h"

/* Works out both hops, the failure and the slot's length from what the file asks of it. The slot
 * has its message, sender and receivers already. */
bool slot_size(const struct topology *topology, struct tdma_slot *slot, struct problem *problem);

/* The longest that a message of the table holds a link, in ns. */
int64_t slot_frame_ns(const struct message_spec *spec, struct bit_rates rates);
