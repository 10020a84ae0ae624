/* Judges one port: its three counters, its isolation and its return. The rules follow Barranco's
 * thesis (2010), sections 6.2-6.7 and 8.5; docs/containment.md has them as a table. */
#pragma once

#include <stdbool.h>

#include "base/units.h"

struct containment_settings {
    uint32_t bft, dbt, nackt;
    int64_t quiet_ns, max_quiet_ns;
};

/* Hubs exchange the numbers of states and causes, so new ones go last. */
enum port_state {
    PORT_IDLE,
    PORT_ACTIVE,
    PORT_DISABLED,
    PORT_ABSENT,
};

enum cause {
    CAUSE_NONE,
    CAUSE_BIT_FLIPPING,
    CAUSE_STUCK_DOMINANT,
    CAUSE_STUCK_RECESSIVE,
    CAUSE_ERROR_PASSIVE,
    CAUSE_BUS_OFF,
    CAUSE_OPERATOR,
    CAUSE_LOOP,
    CAUSE_BABBLING,
    CAUSE_MASQUERADING,
    CAUSE_UNTIMELY,
    CAUSE_COUNT,
};

struct verdict {
    enum port_state state;
    enum cause cause;
};

struct fault_counters {
    uint32_t bfc, dbc, nackc;
};

/* The state is derived from these facts, so that none of them hides another: a port that is
 * unplugged while isolated is still isolated when it is plugged in again. */
struct containment {
    const struct containment_settings *settings;
    struct fault_counters counters;
    bool present;
    bool node_heard;
    bool unanswered;      /* nobody acknowledges what we send */
    bool controller_off;  /* bus-off: its silence proves nothing, so the port cannot return */
    bool receive_passive; /* nor does it here: a wire that is held dominant gives no more errors */
    bool admin_down;      /* by an operator */
    bool mirrored;        /* the other hub serves the port, and says when it returns */
    enum cause fault;     /* why it is isolated, or CAUSE_NONE */
    int64_t wait_ns;      /* the quiet that the latest isolation asks for */
    int64_t last_evidence_ns;
    int64_t readmitted_ns;
    enum cause readmitted_from;

    /* A controller that is restarted on a wire held dominant reports nothing. So the wire is in
     * doubt until a frame has crossed it. */
    enum {
        WIRE_TRUSTED,
        WIRE_UNTRIED,
        WIRE_ON_TRIAL, /* the hub has written to it */
    } wire;
    int64_t untried_until_ns;
    uint64_t isolations;
};

const char *port_state_name(enum port_state state);
const char *cause_name(enum cause cause); /* NULL for CAUSE_NONE */

void containment_init(struct containment *port, const struct containment_settings *settings);

struct verdict containment_verdict(const struct containment *port);

static inline bool containment_is_isolated(const struct containment *port)
{
    return port->admin_down || port->fault != CAUSE_NONE;
}

/* A frame may be read after the end of the isolation in which it arrived. */
static inline bool containment_was_isolated(const struct containment *port, int64_t received_ns)
{
    return containment_is_isolated(port) || received_ns < port->readmitted_ns;
}

/* Weighs one report, a mask of SIGN(...). */
void containment_weigh(struct containment *port, unsigned signs, int64_t now_ns);

/* Isolates the port on evidence of another kind, or prolongs its isolation. */
void containment_isolate(struct containment *port, enum cause cause, int64_t now_ns);

/* Counts one error against the port, and isolates it past the threshold. */
void containment_count_error(struct containment *port, enum cause cause, int64_t now_ns);

/* Takes on the isolation that the port's server has imposed. */
void containment_mirror(struct containment *port, enum cause cause, int64_t wait_ns);

/* Ends that: at once if the server has `readmitted` the port, else after a quiet time from now. */
void containment_stop_mirroring(struct containment *port, bool readmitted, int64_t now_ns);

/* Ends an isolation that was a mistake, and forgets the back-off that it brought. */
void containment_readmit(struct containment *port, int64_t now_ns);

/* Credits a good frame from the port, and says whether it may be forwarded. */
bool containment_admit(struct containment *port, int64_t received_ns);

void containment_credit_sent(struct containment *port, unsigned frames, int64_t now_ns);

/* For a restarted controller whose echoes can show whether its frames leave. */
void containment_doubt_wire(struct containment *port, int64_t now_ns);

/* One of the hub's frames has been on the wire, or with `was_received` one of the node's. */
void containment_trust_wire(struct containment *port, bool was_received, int64_t now_ns);

static inline bool containment_doubts_wire(const struct containment *port)
{
    return port->receive_passive || port->wire != WIRE_TRUSTED;
}

/* A stalled transmission went out, so something acknowledges again. */
void containment_stall_ended(struct containment *port);

void containment_set_present(struct containment *port, bool present, int64_t now_ns);
void containment_set_controller_off(struct containment *port, bool off, int64_t now_ns);

/* An operator's isolation, which lasts until containment_release. */
void containment_admin_down(struct containment *port);

/* Ends any isolation and forgets the back-off. A controller that is bus-off keeps the port out. */
void containment_release(struct containment *port, int64_t now_ns);

/* Good frames have nothing to take down. */
static inline bool containment_is_clean(const struct containment *port)
{
    return !(port->counters.bfc | port->counters.dbc) && port->wire == WIRE_TRUSTED;
}

/* When the quiet time is over, or NEVER. */
static inline int64_t containment_deadline(const struct containment *port)
{
    if (port->fault == CAUSE_NONE || port->controller_off || port->mirrored ||
        port->receive_passive || port->wire == WIRE_ON_TRIAL)
        return NEVER;
    return max_i64(port->last_evidence_ns + port->wait_ns,
                   port->wire == WIRE_UNTRIED ? port->untried_until_ns : LONG_AGO);
}

/* Readmits the port if that deadline has passed, and says whether it did. */
bool containment_advance(struct containment *port, int64_t now_ns);
