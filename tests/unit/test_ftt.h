/* Topologies for the FTT-CAN tests. */
#pragma once

#include "config/topology_file.h"
#include "support.h"

/* Four ports, a to d, at 1 Mbit/s, with the trigger at 000. `settings` go into the ftt group. */
struct topology *ftt_topology(const char *settings, const char *messages);
struct topology *ftt_sae_topology(void);
void ftt_topology_destroy(struct topology *topology);

/* Appends a message with that trigger bit, the identifier 0x100 + `bit`, and a, b or c in turn as
 * its sender. `settings` go into its ftt group. */
void ftt_add_message(char *messages, size_t size, unsigned bit, unsigned length, double period_ms,
                     const char *settings);
