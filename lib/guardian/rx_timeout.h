/* Notices a periodic message that has stopped coming. One that never came is not missed. */
#pragma once

#include "topology/topology.h"

struct attendance {
    int64_t patience_ns; /* 0 for a message with no period */
    int64_t due_ns;      /* NEVER while it is not awaited */
    bool missing;
};

struct roll_call {
    uint32_t count;
    uint32_t next; /* where a call that is under way goes on */
    int64_t due_ns;
    struct attendance *messages;
};

bool roll_call_init(struct roll_call *roll, const struct topology *topology);
void roll_call_free(struct roll_call *roll);

void roll_call_inherit(struct roll_call *roll, uint32_t message, const struct attendance *old);

/* True if the message had been missing. */
bool roll_call_note(struct roll_call *roll, uint32_t message, int64_t received_ns);

/* Finds the next message that is newly missing at that time. Call it until it is false. */
bool roll_call_find_missing(struct roll_call *roll, int64_t time_ns, uint32_t *message);
