/* An ordered, lossless stream of messages over up to four interlinks.
 *
 * Every piece goes out on every link, and the receiver takes whichever brings the next number
 * first, so losing a link costs no time. Pieces that all links lost are sent again, from the
 * oldest. A piece carries only the low byte of its number. Each link's heartbeats give the rest, so
 * a piece that was stuck in one controller for long is not taken for a new one.
 */
#pragma once

#include "pair/wire.h"
#include "topology/topology.h"

enum {
    /* A controller sends in order, so the peer's heartbeat can wait behind a piece that keeps
     * losing arbitration to ours. A short burst keeps that wait short. */
    STREAM_BURST = 16,
    STREAM_WINDOW = 32, /* a burst, and the rest of the longest message */
};

struct stream_slot {
    struct piece piece;
    uint32_t serial; /* the sender's own note of what the message was */
};

struct stream_link {
    uint16_t next_to_send;
    int64_t base_sent_ns;
    bool synced;
    uint16_t anchor; /* a number close to the next that this link will bring */
};

struct stream {
    uint16_t base, next;
    int64_t progress_ns;
    struct stream_slot slots[STREAM_WINDOW];
    bool receiving;
    uint16_t expected;
    uint16_t astray_base;
    unsigned beats_astray;
    bool assembling;
    struct message assembly;
    struct stream_link links[MAX_INTERLINKS];
};

static inline unsigned stream_outstanding(const struct stream *stream)
{
    return (uint16_t)(stream->next - stream->base);
}

static inline bool stream_has_room(const struct stream *stream)
{
    return stream_outstanding(stream) < STREAM_BURST;
}

void stream_push(struct stream *stream, const struct message *message, uint32_t serial);

/* The next slot that the link has not sent, or NULL. */
const struct stream_slot *stream_take(struct stream *stream, unsigned link, int64_t now_ns);

/* Frees and returns the oldest slot, as long as `ack` covers it. Then NULL. */
const struct stream_slot *stream_acknowledge(struct stream *stream, uint16_t ack, int64_t now_ns);

/* Makes each link start again from the oldest piece, if it has sent all and that piece has
 * been the oldest since `cutoff_ns`. */
void stream_repeat(struct stream *stream, int64_t cutoff_ns);

/* For a new peer: gives up what is outstanding, and waits to learn its numbers. */
void stream_restart(struct stream *stream);

/* A heartbeat on `link` gave the peer's oldest number. */
void stream_sync(struct stream *stream, unsigned link, uint16_t base);

/* The newest heartbeat gave the range of the peer's numbers. Rubbish that passed for pieces can
 * have taken this hub past it, and then it starts again from the peer's oldest. */
void stream_check_range(struct stream *stream, uint16_t base, unsigned outstanding);

enum piece_outcome {
    PIECE_IGNORED,
    PIECE_TAKEN,
    PIECE_COMPLETES, /* the message is in `assembly` */
    PIECE_RUBBISH,
};

enum piece_outcome stream_receive(struct stream *stream, unsigned link, const struct piece *piece);
