/* The FTT-CAN master, free of I/O and clocks.
 *
 * A cycle is a trigger, the synchronous window in which slaves answer it, and the asynchronous
 * window for events. Cycles lie on a fixed grid, and a message is released in those whose count is
 * a multiple of its period. So a late trigger shortens only its own asynchronous window, and
 * whoever knows the count knows the releases.
 */
#pragma once

#include "protocol/ftt_trigger.h"
#include "topology/topology.h"

struct ftt_master;

enum ftt_verdict {
    FTT_EVENT,    /* forward it in the asynchronous window */
    FTT_ASKED,    /* forward it at once */
    FTT_REPLICA,  /* of an instance that has been forwarded: drop it, and blame nobody */
    FTT_UNTIMELY, /* not asked for, or not from that port, or too long */
    FTT_TRIGGER,  /* the serving master's, which a follower has taken note of */
};

struct ftt_message_totals {
    uint64_t delivered;
    uint64_t omissions; /* requests that went unanswered */
    uint64_t recovered; /* instances that came after an omission */
    uint64_t missed;    /* instances that had not come by their deadline */
    uint64_t overdue;   /* came within their cycle, but after its synchronous window */
    uint64_t replicas;  /* dropped */
};

struct ftt_totals {
    int64_t cycle; /* the current count, or -1 before the first */
    bool following;
    uint64_t cycles;
    uint64_t skipped_cycles;   /* that had no trigger */
    uint64_t beyond_model;     /* repeats that the server could not take on, asked in spare time */
    int64_t worst_lateness_ns; /* of a trigger in its cycle */
    struct ftt_message_totals messages; /* of all, removed ones too */
};

/* It starts serving, with its first cycle due at `now_ns`. The topology must have an FTT plan, and
 * outlive the master. NULL when out of memory. */
struct ftt_master *ftt_master_create(const struct topology *topology, int64_t now_ns);
void ftt_master_destroy(struct ftt_master *master);

/* Makes a master that has not run yet carry on from `old`, which is left as it is. Messages are
 * matched by identifier. New and changed ones start once the old table's backlog has cleared.
 * False with the reason for a change that running slaves could not follow. */
bool ftt_master_adopt(struct ftt_master *master, const struct ftt_master *old,
                      struct problem *problem);

/* NEVER while it follows. */
int64_t ftt_master_deadline(const struct ftt_master *master);

/* If a cycle is due, starts it and returns the number of frames to send now, in order, on every
 * port. Its window counts from `now_ns`. Classify the frames that are waiting first, or they are
 * asked for again. Cycles that have passed meanwhile are skipped. */
unsigned ftt_master_run(struct ftt_master *master, int64_t now_ns,
                        struct frame frames[static FTT_TRIGGER_FRAMES]);

/* Call once for each data or remote frame, with the port of the node that sent it. A follower needs
 * the triggers too, from any number of ports, but not the serving hub's copies of other frames. */
enum ftt_verdict ftt_master_classify(struct ftt_master *master, unsigned port,
                                     const struct frame *frame, int64_t received_ns);

/* For a frame of an isolated port. It answers its request, and its instance still counts as
 * omitted. FTT_UNTIMELY, or else FTT_REPLICA. */
enum ftt_verdict ftt_master_refuse(struct ftt_master *master, unsigned port,
                                   const struct frame *frame, int64_t received_ns);

/* `start_ns` if an event frame may go on the wire then; else the time at which to ask again. */
int64_t ftt_master_event_start(const struct ftt_master *master, int64_t wire_ns, int64_t start_ns);

/* Sends nothing from now on, and keeps up with the triggers that it is shown. */
void ftt_master_follow(struct ftt_master *master);

/* Serves, with the count and the phase that it followed. Knowing none, it starts at `now_ns`. */
void ftt_master_promote(struct ftt_master *master, int64_t now_ns);

struct ftt_totals ftt_master_totals(const struct ftt_master *master);

/* NULL unless `id` is a time-triggered message's. */
const struct ftt_message_totals *ftt_master_message_totals(const struct ftt_master *master,
                                                           canid_t id);
