/* Which port an interface of a capture stands for, and what to call a port in a capture. */
#pragma once

#include "topology/topology.h"

struct port_map {
    const struct topology *topology;
    /* Each port's name, or where that cannot be an interface, one like it that no other has. */
    char log_names[MAX_PORTS][INTERFACE_NAME_SIZE];
};

void port_map_init(struct port_map *map, const struct topology *topology);

/* The chosen hub's interfaces come first, then the other hub's, then `log_names`. Else NO_PORT. */
unsigned port_map_find(const struct port_map *map, const char *interface);
