/* Refuses settings that are valid by themselves, but cannot work together. */
#pragma once

#include "config/setting.h"
#include "topology/topology.h"

/* Call it after the ports have been read, and before `ftt` and `tdma`. */
bool combinations_check_cycle(const struct topology *topology, const config_setting_t *root,
                              struct problem *problem);

/* Call it after the whole file has been read. */
bool combinations_check_streams(const struct topology *topology, const config_setting_t *root,
                                struct problem *problem);
