/* The TDMA timetable, as `check` shows it to the authors of nodes. */
#pragma once

#include "topology/topology.h"

/* Prints nothing for a topology that has none. */
void timetable_print(const struct topology *topology);
