/* The control socket's file: only its owner and group can connect. */
#pragma once

#include "report/control_path.h"

/* Takes over a dead hub's socket, and nothing else. Returns the descriptor, or minus errno with
 * the problem described; -EADDRINUSE means that a hub is running there. */
int control_listener_open(const struct sockaddr_un *address, struct problem *problem);

/* The same, in the first default place that this user may write to. */
int control_listener_open_default(struct sockaddr_un *address, const char *hub,
                                  struct problem *problem);

void control_listener_close(int fd, const struct sockaddr_un *address);
