/* One stream's settings and delays on one node, shared by its inbox and its outbox. */
#pragma once

#include "base/units.h"
#include "cancentrate/multicast.h"
#include "protocol/multicast_frames.h"

enum {
    MULTICAST_COUNTERS = CANCENTRATE_MULTICAST_TOO_LATE + 1
};

struct channel {
    const struct message_spec *spec;
    int64_t confirm_ns, deliver_ns, after_error_ns, skew_ns;
    int64_t lifetime_ns; /* no message is under way for longer */
    uint64_t *counters;  /* the node's */
};

#define CHANNEL_COUNT(channel, counter) ((channel)->counters[CANCENTRATE_MULTICAST_##counter]++)

struct multicast_io {
    void *context;
    /* False if the frame cannot be taken now. It must not call back. */
    bool (*send)(void *context, const struct frame *frame);
};
