/* The inside of a hub, for hub.c, port.c, succession.c and pair/. */
#pragma once

#include "hub/egress.h"
#include "hub/hub.h"
#include "hub/loop_guard.h"

struct port {
    unsigned index;
    const struct port_settings *settings;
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
    struct pair *pair;         /* NULL in a lone hub */
    struct guardian *guardian; /* NULL where no port has a rule */
    struct history history;
    port_set node_ports; /* those that this hub has a link to */
    int64_t now_ns;
    unsigned stored_since_run;
    struct loop_guard loops;
    struct ring rings[MAX_PORTS];
    struct port ports[];
};

/* hub.c: a frame's way through. */

/* Shows the guardian a frame that the port's own node sent. False if it is dropped. */
bool hub_screen(struct hub *hub, struct port *port, const struct frame *frame, int64_t received_ns);

/* Takes a frame that has been screened, if containment lets it in. Else NULL. */
struct ring_entry *hub_admit(struct hub *hub, struct port *port, const struct frame *frame,
                             uint64_t fingerprint, int64_t received_ns);

struct ring_entry *hub_store(struct hub *hub, unsigned source, const struct frame *frame,
                             uint64_t fingerprint, int64_t received_ns);

/* port.c: one port's verdict and its way out. */

void port_report_change(struct hub *hub, struct port *port, int64_t time_ns);
void port_readmit_if_due(struct hub *hub, struct port *port, int64_t time_ns);
void port_weigh(struct hub *hub, struct port *port, unsigned signs, int64_t time_ns);
void port_receive_error(struct hub *hub, struct port *port, const struct frame *frame,
                        int64_t received_ns);
void port_take_sample(struct hub *hub, struct port *port, const struct controller_sample *sample);
void port_set_link(struct hub *hub, struct port *port, struct port_link link);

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

static inline bool port_wants(const struct port *port, const struct frame *frame)
{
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
