/* The way out through one port: batching, pacing, congestion and expiry. stall.h has the rest.
 *
 * While the port keeps up, frames pass through `ready` in the hub's order of arrival, which is the
 * same for every port. From the first frame that it cannot take they wait in the backlog, and
 * `ready` stays empty until the backlog is.
 *
 * Where the hub keeps a cycle, those frames all wait in the backlog until the shaper lets them go.
 * Time-triggered frames have a queue of their own, `timed`, which goes first.
 *
 * Frames wait here rather than in the kernel, where they could neither be chosen nor expire: after
 * one frame is queued there, nothing is sent until it has left. On a real wire, wire_share.h also
 * says when the next frame may go. Where echoes tell it what has left, that bound is the only one.
 */
#pragma once

#include "base/units.h"
#include "hub/backlog.h"
#include "hub/deadlock.h"
#include "hub/loops.h"
#include "hub/loss.h"
#include "hub/port_driver.h"
#include "hub/timed_queue.h"
#include "hub/wire_share.h"

enum {
    EGRESS_BATCH = 64
};

/* For what runs once for each port and frame, so that it makes no calls within its file. */
#define PER_COPY __attribute__((flatten))

enum kernel_queue {
    KERNEL_QUEUE_EMPTY,
    KERNEL_QUEUE_HOLDING,
    KERNEL_QUEUE_DISCARDING,
};

struct egress {
    struct port_driver driver;
    const struct shaper *shaper; /* NULL with no cycle */
    struct loops *loops;         /* NULL for an interlink */
    bool has_wire;               /* false for vcan, where a frame takes no time */
    bool shares_wire;            /* `share` is in use */
    bool is_plain;               /* a lone hub's port with no wire, no pace and no cycle */
    bool keeps_bursts;
    bool is_held_up; /* the controller's state explains why no frame leaves */

    /* Each frame that was offered has been sent, has been lost, or still waits. */
    uint64_t offered, sent, lost;
    uint64_t *dropped; /* the port's counters, by enum loss */

    /* What keeps the next frame from being written. */
    enum kernel_queue kernel_queue;
    unsigned kernel_frames; /* in that queue; they count as sent once they have left it */
    bool stalled;
    int64_t blocked_since_ns;  /* NEVER while the port takes what it is given */
    int64_t unechoed_since_ns; /* NEVER while no echo is awaited */
    bool has_heard_node;       /* since then */
    unsigned echo_wait_doublings;
    int64_t moved_ns; /* when the backlog began, or last moved */
    bool was_held;    /* at the last turn, all of the backlog waited for a loop test */
    int64_t retry_ns;
    port_set refused; /* sources that go last for a while, in case their frame is the trouble */
    int64_t refused_until_ns;
    int64_t wire_free_ns; /* of a paced port */
    int64_t turn_ns;      /* when to ask the shaper again */

    /* For a wire that another hub may write to as well. */
    int64_t lease_ns;        /* until when this hub may write here */
    int64_t by_age_until_ns; /* till then lanes may mix sources, so the oldest frame goes first */
    uint64_t written_run;    /* a digest of the latest frames that were written */
    int64_t written_ns;

    /* A max_age_ms that would have kept the frames which expired last, while the port was taking
     * others. Whoever reports it sets it back to 0. */
    int64_t needed_age_ns;

    struct wire_share share;
    struct timed_queue timed;
    unsigned ready_count;
    struct ring_entry *ready[EGRESS_BATCH];
    struct backlog backlog;
    struct deadlock_watch deadlock;
};

void egress_init(struct egress *egress, unsigned port, const struct port_settings *settings,
                 const struct ring *rings, uint64_t *dropped);

/* False when out of memory. */
bool egress_set_shaper(struct egress *egress, const struct shaper *shaper);
void egress_free(struct egress *egress);

/* For a reload. `egress` is a copy of the old hub's, and gets the pointers of the `fresh` one that
 * it has overwritten. The old hub must still exist, and keeps its own memory. */
void egress_relocate(struct egress *egress, const struct egress *fresh);

/* Gives up every frame of one source. */
void egress_drop_source(struct egress *egress, unsigned source, enum loss cause);

/* Gives up one frame of the backlog. */
void egress_drop_entry(struct egress *egress, struct ring_entry *entry, enum loss cause);

void egress_offer_to_backlog(struct egress *egress, struct ring_entry *entry, int64_t now_ns);

static inline void egress_offer(struct egress *egress, struct ring_entry *entry, int64_t now_ns)
{
    assert(egress->ready_count < EGRESS_BATCH);
    egress->offered++;
    egress->turn_ns = LONG_AGO;
    if (egress->backlog.waiting || egress->shaper)
        egress_offer_to_backlog(egress, entry, now_ns);
    else
        egress->ready[egress->ready_count++] = entry;
}

void egress_offer_timed(struct egress *egress, const struct frame *frame, int64_t send_by_ns);
void egress_drop_timed(struct egress *egress, enum loss cause);

/* The port's node has used the wire, which delays the frame that the hub's controller holds. */
void egress_note_received(struct egress *egress, const struct frame *frame, int64_t received_ns);

/* False for an echo that was not awaited. */
bool egress_note_echo(struct egress *egress, const struct frame *frame, int64_t echoed_ns);

/* Echoes, or the frames themselves, may have been lost. */
void egress_forget_echoes(struct egress *egress);

/* Sends what it can, and returns when to be called again. */
int64_t egress_run(struct egress *egress, int64_t now_ns);

void egress_queue_emptied(struct egress *egress, bool discarded);

/* Gives up the oldest frame of a source whose ring needs the room. */
void egress_evict(struct egress *egress, unsigned source);

/* The frames that have not reached the driver. */
unsigned egress_length(const struct egress *egress);

static inline bool egress_is_empty(const struct egress *egress)
{
    return !egress->timed.count && !egress->ready_count && !egress->backlog.waiting &&
           egress->kernel_queue == KERNEL_QUEUE_EMPTY;
}

/* Takes back the oldest frame that has not been written. NULL if there is none. */
struct ring_entry *egress_withdraw(struct egress *egress);

/* Gives up every frame. */
void egress_clear(struct egress *egress, enum loss cause);
