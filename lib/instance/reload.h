/* A reload: a hub that was made for the new topology takes the place of the running one. */
#pragma once

#include "hub/hub.h"

enum {
    NO_PORT = MAX_PORTS
};

/* A port is the same one if it has the same interface, whatever else has changed. */
struct port_map {
    uint8_t former[MAX_PORTS]; /* of each new port, or NO_PORT */
    uint8_t next[MAX_PORTS];   /* of each old one */
};

struct port_map port_map_between(const struct topology *old, const struct topology *new);

/* The new numbers of those that stay. */
port_set port_map_set(const struct port_map *map, port_set old);

/* The old hub's last sending and reporting. */
void hub_wind_up(struct hub *old, const struct topology *next, int64_t now_ns);

/* Then this moves the state and the waiting frames to `heir`, which nothing else has been done
 * with. It sends nothing and cannot fail, and leaves `old` fit only to be destroyed. */
void hub_succeed(struct hub *heir, struct hub *old);
