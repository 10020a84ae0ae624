/* Refuses settings that are each right, and cannot work together. */
#pragma once

#include "config/setting.h"
#include "topology/topology.h"

/* Before the cycle is read. */
bool combinations_check_cycle(const struct topology *topology, const config_setting_t *root,
                              struct problem *problem);

/* Once all has been read. */
bool combinations_check_streams(const struct topology *topology, const config_setting_t *root,
                                struct problem *problem);
