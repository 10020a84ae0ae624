/* Serves the control socket's clients without ever waiting for one.
 *
 * A client sends one line of JSON and gets one line back, then any events that it asked for, a line
 * each. A line with "error" ends it. A client that stalls is dropped.
 */
#pragma once

#include <jansson.h>

#include "service.h"

struct control_server;

struct control_server *control_server_create(struct service *service, int listener_fd);
void control_server_destroy(struct control_server *server);

/* Gives the answer, which it takes over, to the clients that hold the ticket. `server` may be NULL.
 */
void control_server_answer(struct control_server *server, struct ticket ticket, json_t *answer);
