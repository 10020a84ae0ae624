/* The part of a topology file that is about multicast, replicas and voting, and `timing`. */
#pragma once

#include "config/setting.h"
#include "topology/topology.h"

/* The messages must have been read. */
bool streams_read(struct topology *topology, const config_setting_t *root, struct problem *problem);
void streams_free(struct topology *topology);
void streams_print(const struct topology *topology, FILE *out);

/* stream_checks.c: whether a message's settings fit each other and the rest of the file. */
bool stream_check(const struct topology *topology, const struct message_spec *spec,
                  struct problem *problem);
