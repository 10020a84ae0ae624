/* The hub's cycle, whichever kind it is: an FTT-CAN master or the keeper of a TDMA timetable. */
#pragma once

#include "base/problem.h"
#include "schedule/ftt/master.h"
#include "schedule/tdma/tdma.h"

struct hub;
struct port;

enum timeliness {
    TIMING_ON_TIME, /* the timekeeper sends it on */
    TIMING_NOTED,   /* a replica, or what the other hub wrote: it goes no further */
    TIMING_EXCUSED, /* out of time through no fault of the node's */
    TIMING_UNTIMELY,
};

struct timekeeper {
    struct hub *hub;
    struct ftt_master *ftt; /* one of these two */
    struct tdma *tdma;
    bool leads;
    port_set outlets;         /* the ports that this hub may write to */
    int64_t excused_until_ns; /* nodes may be answering a trigger that this hub has not seen */
};

/* One of two hubs starts as a follower. NULL when out of memory. */
struct timekeeper *timekeeper_create(struct hub *hub);
void timekeeper_destroy(struct timekeeper *keeper);

/* Whether running nodes could follow a reload from one topology to the other. */
bool timekeeper_allows_reload(const struct topology *old, const struct topology *next,
                              struct problem *problem);
void timekeeper_inherit(struct timekeeper *keeper, const struct timekeeper *old);

void timekeeper_set_role(struct timekeeper *keeper, bool leads, port_set outlets);

/* Whether it is that, or a time-triggered message. All others are event traffic. */
bool timekeeper_claims(const struct timekeeper *keeper, const struct frame *frame);

/* Takes a frame that it claims. One from an isolated port is only judged. */
enum timeliness timekeeper_take(struct timekeeper *keeper, const struct port *port,
                                const struct frame *frame, int64_t received_ns);

void timekeeper_note_link(struct timekeeper *keeper, const struct port *port);
void timekeeper_note_error(struct timekeeper *keeper, unsigned port, unsigned signs,
                           int64_t received_ns);

/* `now_ns` if an event frame may go out on the port now, or else when to ask again. */
int64_t timekeeper_event_start(const struct timekeeper *keeper, unsigned port, int64_t wire_ns,
                               int64_t now_ns);

/* Queues what is due, and returns the next deadline. */
int64_t timekeeper_run(struct timekeeper *keeper);
