#include "control/server.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "report/json.h"

enum {
    MAX_CLIENTS = 32,
    MAX_FOLLOWERS = 16, /* fewer, so that followers never lock an operator out */
    REQUEST_BYTES = 1024,
};

#define TIMEOUT_S 3.0
#define ACCEPT_PAUSE_S 0.1

struct client {
    struct control_server *server;
    bool connected, answered;
    uint64_t arrival;
    ev_io io;
    ev_timer timeout;
    size_t request_size;
    char request[REQUEST_BYTES];
    char *line; /* being written */
    size_t line_size, line_written;
    struct ticket ticket;
    enum subscription subscription;
    uint64_t next_event, end_event;
};

struct control_server {
    struct ev_loop *loop;
    struct event_queue *events;
    struct request_handler handler;
    ev_io listener;
    ev_timer accept_pause;
    ev_async new_events;
    uint64_t arrivals;
    struct client clients[MAX_CLIENTS];
};

static void drop(struct client *client)
{
    struct ev_loop *loop = client->server->loop;
    ev_io_stop(loop, &client->io);
    ev_timer_stop(loop, &client->timeout);
    close(client->io.fd);
    free(client->line);
    *client = (struct client){0};
}

static void wait_for(struct client *client, int events)
{
    struct ev_loop *loop = client->server->loop;
    ev_io_stop(loop, &client->io);
    ev_io_set(&client->io, client->io.fd, events);
    ev_io_start(loop, &client->io);
}

/* Takes over the text. */
static void queue_line(struct client *client, char *text)
{
    client->line = text;
    if (!client->line) {
        drop(client);
        return;
    }
    client->line_size = strlen(client->line) + 1;
    client->line[client->line_size - 1] = '\n';
    client->line_written = 0;
    ev_timer_again(client->server->loop, &client->timeout);
    wait_for(client, EV_WRITE);
}

static void queue_json(struct client *client, json_t *value)
{
    queue_line(client, json_dumps(value, REPORT_LINE_FORMAT));
    json_decref(value);
}

/* One event for each turn of the loop, so that a long history holds up no frame. */
static void send_next_event(struct client *client)
{
    struct control_server *server = client->server;
    if (client->subscription == SUBSCRIPTION_FOLLOW)
        client->end_event = event_queue_count(server->events);

    if (client->subscription != SUBSCRIPTION_NONE && client->next_event < client->end_event) {
        const char *event = event_queue_get(server->events, client->next_event++);
        if (event) {
            queue_line(client, strdup(event));
        } else {
            client->subscription = SUBSCRIPTION_NONE;
            queue_json(client, report_refusal("events came faster than they were read"));
        }
    } else if (client->subscription == SUBSCRIPTION_FOLLOW) {
        ev_timer_stop(server->loop, &client->timeout);
        wait_for(client, EV_READ);
    } else {
        drop(client);
    }
}

static void write_line(struct client *client)
{
    ssize_t written = send(client->io.fd, client->line + client->line_written,
                           client->line_size - client->line_written, MSG_NOSIGNAL);
    if (written < 0) {
        if (errno != EAGAIN)
            drop(client);
        return;
    }
    client->line_written += (size_t)written;
    if (client->line_written < client->line_size)
        return;
    free(client->line);
    client->line = NULL;
    send_next_event(client);
}

static unsigned count_followers(const struct control_server *server)
{
    unsigned count = 0;
    for (int i = 0; i < MAX_CLIENTS; i++)
        count += server->clients[i].subscription == SUBSCRIPTION_FOLLOW;
    return count;
}

/* NULL if the answer comes later. */
static json_t *answer(struct client *client, size_t size)
{
    struct control_server *server = client->server;
    if (size == REQUEST_BYTES)
        return report_refusal("a request must be shorter than %d bytes", REQUEST_BYTES);

    struct reply reply = server->handler.answer(server->handler.context, client->request, size);
    if (reply.subscription == SUBSCRIPTION_FOLLOW && count_followers(server) == MAX_FOLLOWERS) {
        json_decref(reply.answer);
        return report_refusal("%d clients are following events already", MAX_FOLLOWERS);
    }
    client->subscription = reply.subscription;
    client->ticket = reply.ticket;
    client->end_event = event_queue_count(server->events);
    /* Start short of the oldest, which the next few events will push out. */
    uint64_t history = EVENTS_KEPT - 24;
    if (reply.history && reply.history < history)
        history = reply.history;
    client->next_event = client->end_event > history ? client->end_event - history : 0;
    return reply.answer;
}

static void read_request(struct client *client)
{
    ssize_t size = read(client->io.fd, client->request + client->request_size,
                        REQUEST_BYTES - client->request_size);
    if (size < 0 && errno == EAGAIN)
        return;
    if (size < 0 || (!size && !client->request_size)) {
        drop(client);
        return;
    }

    client->request_size += (size_t)size;
    const char *end = memchr(client->request, '\n', client->request_size);
    if (!end && size && client->request_size < REQUEST_BYTES)
        return;
    client->answered = true;
    json_t *reply = answer(client, end ? (size_t)(end - client->request) : client->request_size);
    if (!client->ticket.issuer) {
        queue_json(client, reply);
        return;
    }
    ev_io_stop(client->server->loop, &client->io);
    ev_timer_stop(client->server->loop, &client->timeout);
}

void control_server_answer(struct control_server *server, struct ticket ticket, json_t *answer)
{
    for (int i = 0; server && i < MAX_CLIENTS; i++) {
        struct client *client = &server->clients[i];
        if (client->ticket.issuer == ticket.issuer && client->ticket.number == ticket.number)
            queue_json(client, json_incref(answer));
    }
    json_decref(answer);
}

static void on_client(struct ev_loop *loop, ev_io *watcher, int events)
{
    struct client *client = watcher->data;
    if (client->line)
        write_line(client);
    else if (!client->answered)
        read_request(client);
    else /* a follower that hung up, or that talks out of turn */
        drop(client);
}

static void on_timeout(struct ev_loop *loop, ev_timer *watcher, int events)
{
    drop(watcher->data);
}

static void on_new_events(struct ev_loop *loop, ev_async *watcher, int events)
{
    struct control_server *server = watcher->data;
    for (int i = 0; i < MAX_CLIENTS; i++)
        if (server->clients[i].subscription == SUBSCRIPTION_FOLLOW && !server->clients[i].line)
            send_next_event(&server->clients[i]);
}

/* A free place, or else that of the client that has been connected longest. */
static struct client *make_room(struct control_server *server)
{
    struct client *oldest = NULL;
    for (struct client *client = server->clients; client < server->clients + MAX_CLIENTS;
         client++) {
        if (!client->connected)
            return client;
        if (client->subscription != SUBSCRIPTION_FOLLOW &&
            (!oldest || client->arrival < oldest->arrival))
            oldest = client;
    }
    oldest = oldest ? oldest : server->clients;
    drop(oldest);
    return oldest;
}

static void on_connection(struct ev_loop *loop, ev_io *watcher, int events)
{
    struct control_server *server = watcher->data;
    int fd = accept4(watcher->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0) {
        /* Out of descriptors, the listener would stay readable and spin the loop. */
        ev_io_stop(loop, watcher);
        ev_timer_again(loop, &server->accept_pause);
        return;
    }

    struct client *client = make_room(server);
    *client = (struct client){.server = server, .connected = true, .arrival = server->arrivals++};
    ev_io_init(&client->io, on_client, fd, EV_READ);
    ev_timer_init(&client->timeout, on_timeout, 0, TIMEOUT_S);
    client->io.data = client->timeout.data = client;
    ev_io_start(loop, &client->io);
    ev_timer_again(loop, &client->timeout);
}

static void on_pause_over(struct ev_loop *loop, ev_timer *watcher, int events)
{
    struct control_server *server = watcher->data;
    ev_timer_stop(loop, watcher);
    ev_io_start(loop, &server->listener);
}

struct control_server *control_server_create(struct ev_loop *loop, int listener_fd,
                                             struct event_queue *events,
                                             struct request_handler handler)
{
    struct control_server *server = calloc(1, sizeof *server);
    if (!server)
        return NULL;
    server->loop = loop;
    server->events = events;
    server->handler = handler;
    ev_io_init(&server->listener, on_connection, listener_fd, EV_READ);
    ev_timer_init(&server->accept_pause, on_pause_over, 0, ACCEPT_PAUSE_S);
    ev_async_init(&server->new_events, on_new_events);
    server->listener.data = server->accept_pause.data = server->new_events.data = server;
    ev_io_start(server->loop, &server->listener);
    ev_async_start(server->loop, &server->new_events);
    event_queue_announce_to(server->events, EVENT_READER_CLIENTS, &server->new_events);
    return server;
}

void control_server_destroy(struct control_server *server)
{
    if (!server)
        return;
    for (int i = 0; i < MAX_CLIENTS; i++)
        if (server->clients[i].connected)
            drop(&server->clients[i]);
    event_queue_announce_to(server->events, EVENT_READER_CLIENTS, NULL);
    ev_async_stop(server->loop, &server->new_events);
    ev_timer_stop(server->loop, &server->accept_pause);
    ev_io_stop(server->loop, &server->listener);
    free(server);
}
