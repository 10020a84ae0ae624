/* What one hub leaves to the next in systemd's descriptor store: its sockets, with the frames that
 * arrive meanwhile, and a file in memory with the operator's isolations.
 *
 * The file is JSON, {"isolated": [NAME...]}. The next hub may be a later release, so members may be
 * added, and none changed. */
#pragma once

#include "hub/hub.h"

struct estate {
    int state_fd; /* -1 without systemd */
    unsigned socket_count;
    int sockets[MAX_PORTS];
};

/* Call it before any descriptor is opened or thread started. */
void estate_claim(struct estate *estate);
void estate_close(struct estate *estate);

/* An inherited socket on that interface, which is then the caller's; or -1. */
int estate_take_socket(struct estate *estate, int interface_index);
void estate_discard_sockets(struct estate *estate);

void estate_restore(const struct estate *estate, const struct topology *topology, struct hub *hub,
                    int64_t now_ns);

/* It never waits. False when out of memory. */
bool estate_save(const struct estate *estate, const struct topology *topology,
                 const struct hub *hub);
