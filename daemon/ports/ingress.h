/* Reads from the ports' drivers and hands their frames to the hub, merged by the kernel's stamps.
 *
 * One turn reads at most a batch from each port. A lone hub gets all of them at once, so a flood on
 * one port delays no other. One of two hubs tells an original from a copy by which came first, so
 * it is `strict`: it gets a frame only when no earlier one can still be unread, and only as many in
 * a turn as leave it time for its heartbeats.
 */
#pragma once

#include "instance/instance.h"
#include "linux/clock.h"

/* A read costs more with more room, so only a socket that filled its last read gets a whole batch.
 */
enum {
    INGRESS_SMALL_BATCH = 16,
    INGRESS_BATCH = 64,
};

struct inbox {
    struct port_driver driver;
    unsigned count, merged;
    unsigned fresh; /* so many at the end still have the kernel's stamps */
    bool filled;    /* the read ran out of room, so the socket may have more */
    int64_t times_ns[INGRESS_BATCH];
    struct frame frames[INGRESS_BATCH];
};

struct ingress {
    struct instance *instance;
    bool strict;
    struct wall_clock clock;
    int64_t polled_ns;     /* the sockets were last polled no earlier than this */
    int64_t read_until_ns; /* the hub has had every frame up to here */
    port_set unmerged;
    struct inbox inboxes[MAX_PORTS]; /* the caller sets their drivers */
};

void ingress_init(struct ingress *ingress, struct instance *instance, bool strict);

/* Says that the latest or coming poll of the sockets is no earlier than `time_ns`. */
void ingress_note_poll(struct ingress *ingress, int64_t time_ns);

/* For each socket that the poll found readable. Returns how many frames it read. */
unsigned ingress_read(struct ingress *ingress, unsigned port);

/* Ends the turn. If frames stay `unmerged`, the next turn must come at once. */
void ingress_merge(struct ingress *ingress);

/* Hands over all that a port's socket has, outside the turns. A strict hub also reads the
 * `others` meanwhile. */
void ingress_drain(struct ingress *ingress, unsigned port, port_set others);
