/* When the hub may write to a real wire, which it shares with the port's node.
 *
 * A controller that always has a frame waiting wins every arbitration against higher identifiers.
 * So the hub writes in runs, and lets the wire go idle between them. A run is long while the node
 * is silent. Each frame of the node's shortens the next run and lengthens the gap after it, until
 * the node has about half of the wire.
 *
 * The hub cannot see the wire, so it keeps an estimate of when its frames will have left. It writes
 * only a little ahead of that, which also keeps frames out of the adapter, where they could neither
 * be chosen nor expire. The driver's echoes correct the estimate, and stop the hub when the wire
 * does.
 */
#pragma once

#include "can/adapter_kind.h"
#include "can/gap_rules.h"

enum {
    WIRE_SHARE_MOST_UNECHOED = 64,
};

struct wire_share {
    struct bit_rates rates;
    struct adapter_traits adapter;
    bool has_echo;
    struct gap_rules rules;

    int64_t unread_ns;          /* how far the hub is behind with reading, and so with the echoes */
    int64_t free_ns;            /* when the frames that were written will have left */
    int64_t last_frame_ends_ns; /* the least that `free_ns` can be */
    int64_t run_started_ns, run_ns;
    int64_t earned_ns; /* the next gap is longer by this, for the node's frames since the last */

    int64_t busy_since_ns; /* before this, the wire was idle, so the node had nothing waiting */
    int64_t filled_ns;     /* the frames since then account for the time up to here */

    /* The frames whose echoes are awaited, oldest first. */
    unsigned first, count;
    int64_t unechoed_ns;
    struct unechoed_frame {
        uint32_t check, wire_ns;
    } unechoed[WIRE_SHARE_MOST_UNECHOED];
};

void wire_share_init(struct wire_share *share);

/* Keeps the frames in flight. */
void wire_share_configure(struct wire_share *share, struct bit_rates rates, int64_t hub_delay_ns,
                          enum adapter_kind adapter, bool has_echo);

/* NEVER until an echo comes. */
int64_t wire_share_next_write_ns(const struct wire_share *share);

void wire_share_note_written(struct wire_share *share, const struct frame *frame, int64_t now_ns);

/* The frame that was written last has been thrown away. */
void wire_share_note_discarded(struct wire_share *share);

/* False for a frame that was not awaited. */
bool wire_share_note_echo(struct wire_share *share, const struct frame *frame, int64_t echoed_ns);

/* The node has sent a frame. */
void wire_share_note_received(struct wire_share *share, const struct frame *frame,
                              int64_t received_ns);

/* How long the wire has been busy without a break, when a frame has just been received. */
static inline int64_t wire_share_busy_ns(const struct wire_share *share, int64_t received_ns)
{
    return share->busy_since_ns ? max_i64(received_ns - share->busy_since_ns, 0) : 0;
}

/* No echo will come for the frames that have been written. */
void wire_share_forget(struct wire_share *share);
