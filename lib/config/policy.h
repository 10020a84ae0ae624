/* The part of a topology file that says what each port may send: `guardian` and `messages`. */
#pragma once

#include "config/setting.h"
#include "topology/topology.h"

/* Reads the `guardian` of a port, or of the file, if it has one. */
bool policy_read_guardian(const config_setting_t *parent, struct port_settings *port,
                          struct problem *problem);

/* Reads `messages`, if it is there. The ports must have been read. */
bool policy_read_messages(struct topology *topology, const config_setting_t *root,
                          struct problem *problem);

void policy_print_guardian(const struct port_settings *port, FILE *out);
void policy_print_messages(const struct topology *topology, FILE *out);
