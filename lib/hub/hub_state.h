/* The inside of a hub, for the files that make it up. */
#pragma once

#include "hub/egress.h"
#include "hub/hub.h"
#include "hub/loop_guard.h"
#include "schedule/schedule.h"
#include "voting/duplicate_filter.h"

struct port {
    unsigned index;
    const struct port_settings *settings;
    const struct message_table *ballots; /* NULL unless it is a replica of some message */
    struct port_link link;
    struct verdict reported;
    struct containment containment;
    struct controller_watch controller;
    struct port_totals totals;
    uint64_t sent_credited;
    bool stall_weighed;
    struct egress egress;
};

struct hub {
    const struct topology *topology;
    struct port_io io;
    struct hub_listener listener;
    struct pair *pair;             /* NULL in a lone hub */
    struct guardian *guardian;     /* NULL where no port has a rule */
    struct timekeeper *timekeeper; /* NULL with no cycle */
    struct voter *voter;           /* these two are NULL where no message needs them */
    struct duplicate_filter *duplicates;
    struct history history;
    port_set all_ports;
    port_set node_ports; /* those that this hub has a link to */
    int64_t now_ns;
    unsigned stored_since_run;
    struct loop_guard loops;
    struct ring rings[MAX_PORTS];
    struct port ports[MAX_PORTS];
};

/* admission.c: whether a frame gets in. */

void hub_forward_alone(struct hub *hub, struct port *port, const struct frame *frame,
                       int64_t received_ns);

/* For a frame that the timekeeper claims. NULL unless it is to go on as event traffic, because the
 * guardian only observes. */
struct ring_entry *hub_take_timed(struct hub *hub, struct port *port, const struct frame *frame,
                                  int64_t received_ns);

/* Counts a good frame. False if the port is isolated. */
bool hub_credit(struct hub *hub, struct port *port, const struct frame *frame, int64_t received_ns);

/* Shows the guardian a frame that the port's own node sent. False if it is dropped. */
bool hub_screen(struct hub *hub, struct port *port, const struct frame *frame, int64_t received_ns);

/* Takes a frame that has been screened, if containment lets it in. Else NULL. */
struct ring_entry *hub_admit(struct hub *hub, struct port *port, const struct frame *frame,
                             uint64_t fingerprint, int64_t received_ns);

/* False for a ballot that completes no majority. hub_admit does this but for a shared port, whose
 * ballots both hubs need. */
bool hub_vote(struct hub *hub, struct port *port, const struct frame *frame, int64_t received_ns);

/* hub.c */

struct ring_entry *hub_store(struct hub *hub, unsigned source, const struct frame *frame,
                             uint64_t fingerprint, int64_t received_ns);

/* port.c: one port's verdict and its way out. */

void port_report_change(struct hub *hub, struct port *port, int64_t time_ns);
/* The other hub has written a frame here, so the wire works. */
void port_credit_copy(struct hub *hub, struct port *port, int64_t time_ns);

void port_receive_error(struct hub *hub, struct port *port, const struct frame *frame,
                        int64_t received_ns);
void port_take_sample(struct hub *hub, struct port *port, const struct controller_sample *sample);
void port_set_link(struct hub *hub, struct port *port, struct port_link link);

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

/* The ports that a frame from this one does not go to. */
static inline port_set port_own_bit(const struct port *port)
{
    return port->settings->echo ? 0 : port_bit(port->index);
}

static inline bool port_votes_on(const struct port *port, const struct frame *frame)
{
    const struct message_spec *spec =
        port->ballots ? message_table_find_voted(port->ballots, frame->id) : NULL;
    return spec && spec->senders & port_bit(port->index);
}

/* A replica would take the agreed frame for another node's use of its identifier. */
static inline bool port_wants(const struct port *port, const struct frame *frame)
{
    if (port_votes_on(port, frame))
        return false;
    return !port->settings->deliver || id_set_contains(port->settings->deliver, frame->id);
}

/* Why the port cannot take the frame now, or LOSS_COUNT if it can. */
enum loss port_obstacle(const struct port *port, const struct frame *frame);

/* These queue the frame or count its loss. The first looks at the deliver list too. */
void port_offer(struct hub *hub, struct port *port, struct ring_entry *entry);
void port_queue(struct hub *hub, struct port *port, struct ring_entry *entry);

/* Sends, and returns when to do so again. */
int64_t port_run_egress(struct hub *hub, struct port *port);
void port_follow_egress(struct hub *hub, struct port *port);

struct port_status port_status_of(const struct port *port);
