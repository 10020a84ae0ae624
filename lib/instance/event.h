/* Something that has happened in a hub. */
#pragma once

#include "guardian/guardian.h"
#include "pair/pair.h"
#include "voting/voter.h"

struct event {
    enum {
        EVENT_PORT,
        EVENT_PEER,
        EVENT_GUARDIAN,
        EVENT_REPLICA,
        EVENT_EXPIRY,
    } kind;
    int64_t time_ns;
    union {
        struct port_event change;
        struct pair_view view;
        struct guardian_event guardian;
        struct voter_event replica;
        struct expiry_event expiry;
    };

    /* The hub leaves these to whoever reports the event. */
    int64_t wall_ns;
    const char *absence; /* why the port's link is not up: static text, or NULL */
    uint64_t skipped;    /* changes of the same thing that were left out just before */
};

/* It is called in the middle of the hub's work, so it may look at the hub but not change it. */
struct event_listener {
    void *context;
    void (*on_event)(void *context, const struct event *event);
};

static inline bool event_is_of_message(const struct event *event)
{
    return event->kind == EVENT_GUARDIAN && event->guardian.kind >= GUARDIAN_MESSAGE_MISSING;
}
