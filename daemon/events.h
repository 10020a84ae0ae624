/* The hub's changes of state, on their way to the log and to clients.
 *
 * A port that flaps is throttled. Its changes are then counted, and the latest one follows as soon
 * as it may, so the last word on a port is always its present state.
 */
#pragma once

#include <ev.h>

#include "hub/pair/pair.h"
#include "log.h"

enum {
    EVENTS_KEPT = 1024,
    MISMATCH_TEXT_SIZE = 256
};

struct event {
    bool of_pair;
    union {
        struct port_event change;
        struct pair_view view;
    };
    int64_t wall_ns;
    const char *absence;
    uint64_t skipped; /* changes of the same thing that were left out just before */
};

struct events;

struct events *events_create(struct ev_loop *loop, const struct topology *topology,
                             struct log *log);
void events_destroy(struct events *events);

/* `absence` is static text, or NULL. */
void events_add(struct events *events, const struct port_event *change, const char *absence);

void events_add_pair(struct events *events, const struct pair_event *change);

/* Events are numbered from 0. This is the next number. */
uint64_t events_count(const struct events *events);

/* NULL if it is no longer kept. */
const struct event *events_get(const struct events *events, uint64_t number);

/* Sends `watcher` after each new event. */
void events_announce_to(struct events *events, ev_async *watcher);

/* What is wrong between two hubs that do not match, and the cure. "" if they do. */
void events_describe_mismatch(const struct topology *topology, const struct pair_view *view,
                              char *text, size_t size);

/* The event as one line of the log. */
void events_describe(const struct topology *topology, const struct event *event, char *text,
                     size_t size);
