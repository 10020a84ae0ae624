/* The sending side of one stream.
 *
 * Frames carry no sequence number, so only time tells a message from a copy of the last. A message
 * therefore waits until every receiver is done with the one before, and for the stream's period.
 */
#pragma once

#include "node/multicast/channel.h"

struct outbox {
    const struct channel *channel;
    uint8_t *message;
    bool waiting;   /* `message` has frames left to send */
    bool under_way; /* from its first frame until `free_ns` */
    bool heard;
    uint32_t next_part;
    int64_t asked_ns, period_due_ns, free_ns;
};

/* The first message waits too, because an earlier run of the program may have one under way. */
bool outbox_init(struct outbox *outbox, const struct channel *channel, int64_t now_ns);
void outbox_free(struct outbox *outbox);

/* False while a message is waiting. */
bool outbox_put(struct outbox *outbox, const void *message, int64_t now_ns);

/* This node has heard its message, and holds it until `due_ns`. */
void outbox_note_heard(struct outbox *outbox, int64_t due_ns);

/* Sends what is due. False if a frame has to be tried again. */
bool outbox_run(struct outbox *outbox, struct multicast_io io, int64_t now_ns);

int64_t outbox_deadline(const struct outbox *outbox);
