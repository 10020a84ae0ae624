/* Decides on one value from those that a group of replicas delivered. */
#pragma once

#include "node/multicast/channel.h"

struct consolidator {
    const struct message_spec *leader;
    int64_t wait_ns;
    int64_t due_ns;                /* NEVER while no value has come */
    cancentrate_decide_fn *decide; /* NULL for the leader's `consolidate` */
    void *context;
    unsigned count, received;
    const uint8_t *values[PROTOCOL_MOST_REPLICAS]; /* NULL until that replica delivers */
    uint8_t *storage;
};

bool consolidator_init(struct consolidator *group, const struct message_spec *leader,
                       int64_t wait_ns);
void consolidator_free(struct consolidator *group);

/* The replica must have no value yet. With the last one, the decision is due at once. */
void consolidator_add(struct consolidator *group, unsigned replica, const uint8_t *value,
                      int64_t time_ns);

/* Decides on the values that have come, and forgets them. NULL if they give no decision. */
const uint8_t *consolidator_decide(struct consolidator *group);
