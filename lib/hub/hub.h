/* The core of a CANcentrate hub: its ports, and the path of a frame between them. It does no I/O,
 * reads no clock, and knows its options only by the interfaces in stages.h.
 *
 * The caller sets `now_ns`, reports what has happened, and then calls hub_advance and hub_transmit.
 * It does so again by the deadline that hub_transmit returns. Ports start absent.
 */
#pragma once

#include "hub/port.h"
#include "hub/route.h"

enum {
    HUB_FILTERS = 2,
    HUB_OBSERVERS = 2,
};

struct hub_listener {
    void *context;
    void (*port_changed)(void *context, const struct port_event *event);
    void (*frames_expired)(void *context, const struct expiry_event *event);
};

struct hub {
    const struct topology *topology;
    struct hub_listener listener;
    int64_t now_ns;

    /* What is plugged in, before the first frame. Each part is optional. */
    struct filter policer; /* comes first, and sees the frames of isolated ports too */
    unsigned filter_count, observer_count;
    struct filter filters[HUB_FILTERS];
    struct observer observers[HUB_OBSERVERS];
    struct shaper shaper;

    port_set all_ports;
    port_set node_ports;  /* those that this hub has a link to, without the interlinks */
    port_set timed_ports; /* those that it may write timed frames to; at first the same */
    unsigned stored_since_run;
    struct routing_table routes;
    struct loops loops;
    struct ring rings[MAX_PORTS];
    struct port ports[MAX_PORTS];
};

/* The topology must outlive the hub. NULL when out of memory. */
struct hub *hub_create(const struct topology *topology, struct hub_listener listener,
                       int64_t now_ns);
void hub_destroy(struct hub *hub);

void hub_add_filter(struct hub *hub, struct filter filter);
void hub_add_observer(struct hub *hub, struct observer observer);

/* False when out of memory. */
bool hub_set_shaper(struct hub *hub, struct shaper shaper);

/* A reload: a hub that has not run yet takes over the ports that `old` has too, with their drivers,
 * states and waiting frames. Call hub_flush on `old` first. It is then fit only to be destroyed. */
void hub_adopt(struct hub *hub, struct hub *old);

/* A frame's path, in forward.c. The frame may be an error frame. Its age counts from `received_ns`.
 */
void hub_receive(struct hub *hub, unsigned index, const struct frame *frame, int64_t received_ns);

/* The driver confirms a frame that the hub wrote. */
void hub_receive_echo(struct hub *hub, unsigned index, const struct frame *frame,
                      int64_t echoed_ns);

/* For the shaper. The frame passes all that wait, and expires at `send_by_ns`. */
void hub_send_timed(struct hub *hub, port_set ports, const struct frame *frame, int64_t send_by_ns);

/* Readmits ports and restarts controllers. The hub has been given every frame that came before
 * `read_until_ns`, so it can tell that a port was silent only up to there. */
void hub_advance(struct hub *hub, int64_t read_until_ns);

/* Writes what each port can take, and returns the next deadline or NEVER. */
int64_t hub_transmit(struct hub *hub);

/* Writes what the node ports can take, between two turns. */
void hub_flush(struct hub *hub);

/* The frame of a SEND_QUEUED has gone: to the device, or `discarded`. */
void hub_queue_emptied(struct hub *hub, unsigned index, bool discarded);

/* Whether so much waits to be written that hub_transmit should come before any more frames. */
bool hub_has_a_turns_work(const struct hub *hub);

/* Whether every frame has gone out, but to ports that have stalled. */
bool hub_is_drained(const struct hub *hub);
