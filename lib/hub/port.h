/* One port of a hub: its link, its state, its counters and its way out. */
#pragma once

#include "can/controller_watch.h"
#include "can/error_frame.h"
#include "hub/egress.h"

struct hub;

/* A port changed its state or its cause. */
struct port_event {
    int64_t time_ns;
    unsigned port;
    struct verdict verdict;
    struct fault_counters counters;
    int64_t wait_ns; /* the quiet needed to return from a fault, or 0 */
    enum port_state previous_state;
};

/* A port that was taking frames has dropped some for their age, for the first time in a while. */
struct expiry_event {
    int64_t time_ns;
    unsigned port;
    int64_t needed_age_ns; /* a max_age_ms that would have kept them, and those that still wait */
};

struct port_link {
    bool up;
    bool carries_fd;
    bool has_controller; /* false for vcan and vxcan */
    bool is_one_shot;    /* the controller reports each error, and does not try again */
    bool is_listen_only; /* it takes frames and never sends them */
    bool has_echo;       /* each frame that is written comes back with FRAME_ECHO */

    /* What the kernel says, or zero. */
    enum adapter_kind adapter;
    struct bit_rates rates;
};

struct port_totals {
    uint64_t received;
    int64_t received_wire_ns;
    uint64_t passed;   /* of those received */
    uint64_t merged;   /* duplicates and votes, for which one frame stands */
    uint64_t looped;   /* the part of dropped[LOSS_LOOP] that was received here */
    uint64_t filtered; /* left out by `deliver`, which is no loss */
    uint64_t dropped[LOSS_COUNT];
    uint64_t errors[SIGN_COUNT];
};

struct port_status {
    struct verdict verdict;
    struct fault_counters counters;
    int64_t wait_ns;
    bool admin_down; /* isolated by an operator, even while absent */
    uint64_t isolations;
    uint64_t sent;
    unsigned queued;
    struct port_totals totals;
    bool serving;      /* this hub writes to it */
    bool peer_serving; /* another hub does */
    bool has_controller;
    struct controller_sample controller;
};

struct port {
    unsigned index;
    const struct port_settings *settings;
    struct port_link link;
    struct verdict reported;
    struct containment containment;
    struct controller_watch controller;
    struct error_context errors;
    unsigned trial_echoes; /* since the controller was restarted */
    int64_t written_ns, expired_ns;
    struct port_totals totals;
    uint64_t sent_credited; /* the frames that containment has been told of */
    bool stall_reported;    /* the same for a stall */
    struct egress egress;
};

/* Tells the hub's listener, if the state or its cause has changed. */
void port_report_change(struct hub *hub, struct port *port, int64_t time_ns);

void port_receive_error(struct hub *hub, struct port *port, const struct frame *frame,
                        int64_t received_ns);
void port_receive_echo(struct hub *hub, struct port *port, const struct frame *frame,
                       int64_t echoed_ns);
void port_take_sample(struct hub *hub, struct port *port, const struct controller_sample *sample);
void port_set_link(struct hub *hub, struct port *port, struct port_link link);

/* Restarts a controller that is bus-off, or deadlocked with its node. */
void port_restart_if_due(struct hub *hub, struct port *port);

/* After its link or its settings have changed. */
void port_configure_egress(struct port *port);

static inline enum adapter_kind port_adapter(const struct port *port)
{
    return port->settings->adapter ? port->settings->adapter : port->link.adapter;
}

/* Isolates the port for a loop, and gives up the frames that wait for it. */
void port_break_loop(struct hub *hub, struct port *port);

/* Transmits what the port can take, and returns when to do so again. */
int64_t port_run_egress(struct hub *hub, struct port *port);

/* Tells containment of the frames that have gone out, and of a stall. */
void port_follow_egress(struct hub *hub, struct port *port);

struct port_status port_status_of(const struct port *port);

static inline void port_readmit_if_due(struct hub *hub, struct port *port, int64_t time_ns)
{
    if (port->containment.fault != CAUSE_NONE && containment_advance(&port->containment, time_ns))
        port_report_change(hub, port, time_ns);
}

static inline void port_count_received(struct port *port, const struct frame *frame)
{
    port->totals.received++;
    port->totals.received_wire_ns += wire_time_ns(frame, port->settings->rates);
}

/* Whether frames can be written to it at all. */
static inline bool port_is_usable(const struct port *port)
{
    return port->link.up && !port->containment.controller_off;
}

/* Why the port cannot take the frame now, or LOSS_COUNT if it can. */
static inline enum loss port_obstacle(const struct port *port, const struct frame *frame)
{
    if (!port->link.up)
        return LOSS_ABSENT;
    if (port->link.is_listen_only)
        return LOSS_REJECTED;
    if (frame_is_fd(frame) && !port->link.carries_fd)
        return LOSS_FD_UNSUPPORTED;
    if (port->containment.controller_off)
        return LOSS_BUS_OFF;
    /* The other end of the loop would bring the frame back. */
    return port->containment.fault == CAUSE_LOOP ? LOSS_LOOP : LOSS_COUNT;
}
