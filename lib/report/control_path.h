/* Where a hub's control socket is. The daemon and the client must agree on this. */
#pragma once

#include <stdbool.h>
#include <sys/un.h>

#include "base/problem.h"

#define DEFAULT_HUB_NAME "hub"

enum control_place {
    PLACE_SYSTEM, /* /run/cancentrate */
    PLACE_USER,   /* $XDG_RUNTIME_DIR/cancentrate */
};

/* False if the path is empty or too long for a socket. */
bool control_path_given(struct sockaddr_un *address, const char *path, struct problem *problem);

/* False if this user has no such place. */
bool control_path_default(struct sockaddr_un *address, enum control_place place, const char *hub);
