/* The hub's events, on their way to the log and to clients.
 *
 * A port that flaps is throttled. Its changes are then counted, and the latest one follows as soon
 * as it may, so the latest event of a port always gives its present state.
 */
#pragma once

#include <ev.h>

#include "os/log.h"
#include "report/event.h"

enum {
    EVENTS_KEPT = 1024
};

enum event_reader {
    EVENT_READER_CLIENTS,
    EVENT_READER_HOOK,
    EVENT_READERS,
};

struct event_queue;

struct event_queue *event_queue_create(struct ev_loop *loop, const struct topology *topology,
                                       struct log *log);
void event_queue_destroy(struct event_queue *queue);

/* Call it while the old one still exists. */
void event_queue_change_topology(struct event_queue *queue, const struct topology *topology);

void event_queue_add(struct event_queue *queue, struct event event);

/* Events are numbered from 0. This is the next number. */
uint64_t event_queue_count(const struct event_queue *queue);

/* The event as JSON text. NULL if it is no longer kept. */
const char *event_queue_get(const struct event_queue *queue, uint64_t number);

/* Sends `watcher` after each new event. */
void event_queue_announce_to(struct event_queue *queue, enum event_reader reader,
                             ev_async *watcher);
