/* --log: what the nodes' programs received, as a candump log. */
#pragma once

#include "cli/common/port_map.h"
#include "cli/simulate/outputs.h"

/* Says on stderr which ports cannot have their own names in it. */
void log_explain_names(const struct port_map *map);

void log_write(struct output *output, const struct port_map *map, unsigned port,
               const struct frame *frame, int64_t time_ns);
