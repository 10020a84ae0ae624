/* Runs the analyses whose results the running system needs, and stores those in the topology:
 * the FTT plan, and each stream's multicast delays and duplicate limits.
 *
 * The results depend on the messages and on the settings of the node ports, but not on interfaces,
 * interlinks or which hub this is. So they still hold after topology_select_hub and
 * topology_merge_hubs. The TDMA timetable is made earlier, while tdma_file.c reads the slots.
 */
#pragma once

#include "base/problem.h"
#include "topology/topology.h"

/* The whole file must have been read. Call it again after changing a setting of a loaded topology,
 * while no hub or endpoint uses it. False if the FTT-CAN messages do not fit, or memory is short.
 */
bool derived_compute(struct topology *topology, struct problem *problem);
