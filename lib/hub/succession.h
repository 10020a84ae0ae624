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

/* Moves the state and the waiting frames to `heir`, which nothing else has been done with. This
 * cannot fail. `old` may still send, under its own numbers, and is then only fit to be destroyed.
 */
void hub_succeed(struct hub *heir, struct hub *old, int64_t now_ns);
