/* Serves the control socket's clients without ever waiting for one.
 *
 * A client sends one line of JSON and gets one line back, then any events that it asked for, a line
 * each. A line with "error" ends it. A client that stalls is dropped.
 */
#pragma once

#include "events/event_queue.h"
#include "os/completion.h"

struct control_server;

/* The events that a client gets after its answer. */
enum subscription {
    SUBSCRIPTION_NONE,
    SUBSCRIPTION_KEPT,
    SUBSCRIPTION_FOLLOW,
};

struct reply {
    json_t *answer; /* NULL if it comes later, under the ticket */
    struct ticket ticket;
    enum subscription subscription;
    uint64_t history; /* how many old events at most; 0 for all */
};

/* Carries out one request. The server itself knows no command. */
struct request_handler {
    void *context;
    struct reply (*answer)(void *context, const char *text, size_t size);
};

struct control_server *control_server_create(struct ev_loop *loop, int listener_fd,
                                             struct event_queue *events,
                                             struct request_handler handler);
void control_server_destroy(struct control_server *server);

/* Gives the answer, which it takes over, to the clients that hold the ticket. `server` may be NULL.
 */
void control_server_answer(struct control_server *server, struct ticket ticket, json_t *answer);
