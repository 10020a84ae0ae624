/* The hub's events, on their way to the log and to clients.
 *
 * A port that flaps is throttled. Its changes are then counted, and the latest one follows as soon
 * as it may, so the last word on a port is always its present state.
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

struct events;

struct events *events_create(struct ev_loop *loop, const struct topology *topology,
                             struct log *log);
void events_destroy(struct events *events);

/* Call it while the old one still exists. */
void events_change_topology(struct events *events, const struct topology *topology);

/* `time_ns` is when it happened, on the monotonic clock. */
void events_add(struct events *events, struct event event, int64_t time_ns);

/* Events are numbered from 0. This is the next number. */
uint64_t events_count(const struct events *events);

/* The event as JSON text. NULL if it is no longer kept. */
const char *events_get(const struct events *events, uint64_t number);

/* Sends `watcher` after each new event. */
void events_announce_to(struct events *events, enum event_reader reader, ev_async *watcher);
