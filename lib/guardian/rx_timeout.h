/* Notices a periodic message that has stopped coming. One that never came is not missed. */
#pragma once

#include "topology/topology.h"

struct rx_timeout {
    int64_t timeout_ns; /* 0 for a message with no period */
    int64_t due_ns;     /* NEVER while it is not awaited */
    bool missing;
};

struct rx_timeouts {
    uint32_t count;
    uint32_t next; /* where a scan that is under way goes on */
    int64_t due_ns;
    struct rx_timeout *messages;
};

bool rx_timeouts_init(struct rx_timeouts *timeouts, const struct topology *topology);
void rx_timeouts_free(struct rx_timeouts *timeouts);

void rx_timeouts_adopt(struct rx_timeouts *timeouts, uint32_t message,
                       const struct rx_timeout *old);

/* True if the message had been missing. */
bool rx_timeouts_note(struct rx_timeouts *timeouts, uint32_t message, int64_t received_ns);

/* Finds the next message that is newly missing at that time. Call it until it is false. */
bool rx_timeouts_find_missing(struct rx_timeouts *timeouts, int64_t time_ns, uint32_t *message);
