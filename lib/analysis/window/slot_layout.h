/* Where in the TDMA cycle each slot goes. */
#pragma once

#include "base/problem.h"
#include "topology/topology.h"

/* Places the sized slots of the topology's timetable, sorts them by time, and links each message
 * to its slot. Nodes are built to the result, so a file must give the same one in every release. */
bool slot_layout(struct topology *topology, struct problem *problem);
