/* The receiving side of one stream: fragments, duplicates, confirmations and recovery.
 *
 * A sender starts a frame only when all have the one before, so only a message's last fragment can
 * reach some receivers and not others. The protocols therefore act on that fragment alone.
 *
 * A message is open until it is due. Each copy starts its timers again, because the last copy is
 * the one that every receiver has. All times are those at which frames came, not those at which the
 * program got to them, so a node that stalls decides as the others did.
 */
#pragma once

#include "node/multicast/channel.h"

struct held_message {
    int64_t heard_ns; /* when its last copy came */
    uint64_t serial;  /* that copy's place among the node's frames */
    int64_t due_ns;
    uint8_t *data;
};

struct inbox {
    const struct channel *channel;
    uint8_t *assembly;
    uint32_t fragments; /* received into `assembly` so far */
    int64_t assembly_until_ns;

    struct held_message *held; /* a ring */
    uint32_t capacity, first, count;

    /* Of the newest message. */
    bool open, is_own;
    unsigned copies;
    int64_t confirm_by_ns; /* NEVER once no confirmation is awaited */
    int64_t due_ns;        /* stays when the message has gone */

    bool recovery_pending;
    struct frame recovery;
};

/* Makes room for `capacity` whole messages. Free it even if this fails. */
bool inbox_init(struct inbox *inbox, const struct channel *channel, uint32_t capacity);
void inbox_free(struct inbox *inbox);

/* Takes a frame with one of the stream's identifiers. `is_own` while this node is the sender. */
void inbox_receive(struct inbox *inbox, const struct frame *frame, int64_t heard_ns,
                   uint64_t serial, bool is_own);

/* Runs the timers up to and including `time_ns`. Pass in all frames up to that time first. */
void inbox_advance(struct inbox *inbox, int64_t time_ns);

/* Sends the pending abort or retransmission, if any. False if it has to be tried again. */
bool inbox_recover(struct inbox *inbox, struct multicast_io io, int64_t now_ns);

/* NULL if the inbox is empty. The data stays valid after inbox_remove_oldest, until the next frame
 * is received. */
const struct held_message *inbox_oldest(const struct inbox *inbox);
void inbox_remove_oldest(struct inbox *inbox);
