/* What can be plugged into a frame's path, which forward.c runs. */
#pragma once

#include "can/containment.h"
#include "hub/loss.h"
#include "hub/ring.h"

/* A valid data or remote frame, and what the hub knew when it came. */
struct arrival {
    const struct frame *frame;
    unsigned port;
    int64_t received_ns;
    uint64_t fingerprint;
    bool is_isolated;      /* so the hub will drop the frame, whatever is decided */
    enum cause fault;      /* why the port is isolated, unless only an operator has done that */
    bool is_return;        /* the hub has just written the same frame, from another port */
    bool has_many_senders; /* by the topology, so that is no sign of a loop */
    struct loop_trace trace;
};

enum action {
    ACTION_PASS,
    ACTION_PASS_TIMED, /* to the shaper, past the other filters */
    ACTION_ABSORB,     /* another frame stands for it, so it is no loss */
    ACTION_DROP,
};

/* Zeroed, it passes the frame. Only the policer may name an offence. */
struct decision {
    enum action action;
    enum loss loss;     /* of a frame that is dropped */
    enum cause offence; /* CAUSE_NONE unless the node is to blame for the drop */
    bool isolates;      /* the offence isolates the port, or prolongs its isolation */
};

/* A filter only decides. The hub does the counting, and any isolating. */
struct filter {
    void *self;
    struct decision (*check)(void *self, const struct arrival *arrival);
};

/* Sees each valid frame and each error frame before any filter does, and changes nothing. */
struct observer {
    void *self;
    void (*see)(void *self, unsigned port, const struct frame *frame, int64_t received_ns);
};

/* Decides when frames go out, in a network that has a cycle. */
struct shaper {
    void *self;

    /* Takes a frame that passed as timed, and sends it to `ports` with hub_send_timed. */
    void (*take)(void *self, const struct arrival *arrival, port_set ports);

    /* For any other frame: `now_ns` if it may start on the port now, or else when to ask again. */
    int64_t (*may_send_at)(const void *self, unsigned port, int64_t wire_ns, int64_t now_ns);
};

static inline struct decision decide(enum action action)
{
    return (struct decision){.action = action};
}

static inline struct decision decide_drop(enum loss loss)
{
    return (struct decision){.action = ACTION_DROP, .loss = loss};
}

/* A zeroed filter passes everything. */
static inline struct decision filter_check(const struct filter *filter,
                                           const struct arrival *arrival)
{
    return filter->check ? filter->check(filter->self, arrival) : decide(ACTION_PASS);
}
