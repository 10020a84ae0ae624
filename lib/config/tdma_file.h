/* The part of a topology file that makes a TDMA cycle: `tdma`, and each message's `slot`. */
#pragma once

#include "config/setting.h"
#include "topology/topology.h"

/* Gives the topology its timetable, if the file has `tdma`. The messages must have been read. */
bool tdma_file_read(struct topology *topology, const config_setting_t *root,
                    struct problem *problem);
