/* Reads and checks the `ftt` groups of a topology file. */
#pragma once

#include "config/setting.h"
#include "topology/topology.h"

/* Call after the ports and the messages have been read. derived_compute checks later whether
 * the messages fit in the cycle. */
bool ftt_file_read(struct topology *topology, const config_setting_t *root,
                   struct problem *problem);

void ftt_file_print(const struct topology *topology, FILE *out);
