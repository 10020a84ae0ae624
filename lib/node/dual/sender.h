/* Sends a dual node's frames on one link, and changes over when they stop coming back on the other.
 *
 * A frame that comes back has passed both hubs. When none does for a timeout, the node cannot tell
 * which side has failed, so it sends what is unconfirmed, and all that follows, on both links. The
 * hubs pair those copies. Once frames have been coming back for a while, the node keeps to a link
 * that they show to work.
 */
#pragma once

#include "node/dual/merger.h"

enum {
    SENDER_FRAMES = 4096,
    SENDER_BACKLOG = 512, /* frames that no link has sent */
};

struct node_io {
    void *context;
    /* False if the link cannot take the frame now. Must not wait. */
    bool (*send)(void *context, unsigned link, const struct frame *frame);
};

struct outgoing {
    struct frame frame;
    uint64_t fingerprint;
    int64_t time_ns; /* when it was submitted, then when it was first sent */
    bool sent;
    bool awaited[NODE_LINKS]; /* it may come back on this link */
};

struct sender_link {
    bool usable;
    uint32_t next;
    int64_t blocked_ns, retry_ns;
};

struct sender {
    struct node_io io;
    int64_t timeout_ns, max_age_ns, memory_ns;
    bool on_both;
    unsigned link; /* unless on both; the other's `next` is then the oldest unconfirmed frame */
    int64_t confirmed_ns, returning_since_ns;
    int64_t unanswered_ns; /* the first send since a frame came back */
    struct sender_link links[NODE_LINKS];
    uint32_t next;
    uint64_t changeovers, expired;
    struct outgoing frames[SENDER_FRAMES];
};

void sender_init(struct sender *sender, struct node_io io, int64_t timeout_ns, int64_t max_age_ns,
                 int64_t memory_ns);

/* False when the backlog is full. */
bool sender_submit(struct sender *sender, const struct frame *frame, int64_t now_ns);

/* True if the frame is this node's own, coming back. */
bool sender_recognise(struct sender *sender, unsigned link, uint64_t fingerprint,
                      int64_t received_ns);

/* Returns the next deadline, or NEVER. */
int64_t sender_run(struct sender *sender, int64_t read_until_ns, int64_t now_ns);
