/* What one hub leaves to the next in systemd's descriptor store: its sockets, with the frames that
 * arrive meanwhile, and a file in memory with the operator's isolations.
 *
 * The file is JSON, {"isolated": [NAME...]}. The next hub may be a later release, so members may be
 * added, and none changed. */
#pragma once

#include "instance/instance.h"

struct fd_store {
    int state_fd; /* -1 without systemd */
    unsigned socket_count;
    int sockets[MAX_PORTS];
};

/* Call it before any descriptor is opened or thread started. */
void fd_store_claim(struct fd_store *store);
void fd_store_close(struct fd_store *store);

/* An inherited socket on that interface, which is then the caller's; or -1. */
int fd_store_take_socket(struct fd_store *store, int interface_index);
void fd_store_discard_sockets(struct fd_store *store);

void fd_store_restore(const struct fd_store *store, struct instance *instance, int64_t now_ns);

/* It never waits. False when out of memory. */
bool fd_store_save(const struct fd_store *store, const struct instance *instance);
