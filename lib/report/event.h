/* Something that happened in a hub, and its line in the log. */
#pragma once

#include "pair/pair.h"

enum {
    EVENT_TEXT_SIZE = 400,
    MISMATCH_TEXT_SIZE = 256,
};

struct event {
    enum {
        EVENT_PORT,
        EVENT_PEER,
        EVENT_GUARDIAN,
        EVENT_REPLICA,
    } kind;
    union {
        struct port_event change;
        struct pair_view view;
        struct guardian_event guardian;
        struct voter_event replica;
    };
    int64_t wall_ns;
    const char *absence; /* static text, or NULL */
    uint64_t skipped;    /* changes of the same thing that were left out just before */
};

static inline bool event_is_of_message(const struct event *event)
{
    return event->kind == EVENT_GUARDIAN && event->guardian.kind >= GUARDIAN_MESSAGE_MISSING;
}

/* What is wrong between two hubs that do not match, and the cure. "" if they do. */
void event_describe_mismatch(const struct topology *topology, const struct pair_view *view,
                             char text[static MISMATCH_TEXT_SIZE]);

void event_describe(const struct topology *topology, const struct event *event,
                    char text[static EVENT_TEXT_SIZE]);
