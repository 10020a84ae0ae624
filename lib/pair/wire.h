/* The frames on an interlink, as docs/interlink.md defines them. Released hubs speak this. */
#pragma once

#include "can/frame.h"

enum {
    PROTOCOL_VERSION = 1,
    SESSION_MASK = (1 << 22) - 1,
    TAG_MASK = (1 << 12) - 1,
    EPOCH_MASK = (1 << 4) - 1,
};

/* Its layout holds for every version, so that any two hubs can tell that they differ. */
struct hello {
    uint8_t version;
    bool serving;
    bool asking; /* wants a hello back */
    uint32_t session;
    uint32_t digest;
};

struct heartbeat {
    bool hears;   /* has had a heartbeat within the timeout */
    bool drained; /* nothing waits to be numbered */
    bool idle;    /* has written all that it has read */
    bool leaving;
    uint16_t base; /* its oldest unacknowledged piece */
    uint8_t outstanding;
    uint16_t ack;
    uint8_t beat, beat_echo;
    uint8_t epoch, epoch_echo;
};

enum content {
    CONTENT_VOID,
    CONTENT_FRAME,
    CONTENT_NOTICE,
    CONTENT_RESENT_FRAME, /* which the receiver may have delivered before it restarted */
    CONTENT_SHORT_FRAME,  /* a standard data frame, whose identifier rides in the piece's own */
};

/* One numbered part of a message. */
struct piece {
    uint8_t number;
    enum content content;
    uint8_t port;
    bool first, last;
    bool released; /* the frame may be on shared segments already */
    uint16_t short_id;
    uint8_t length;
    uint8_t data[CAN_MAX_DLEN];
};

struct datagram {
    enum {
        WIRE_HELLO,
        WIRE_HEARTBEAT,
        WIRE_ACK,
        WIRE_ACTIVITY,
        WIRE_PIECE
    } kind;
    unsigned hub;
    uint16_t tag; /* of the two sessions; not in a hello or a piece */
    union {
        struct hello hello;
        struct heartbeat heartbeat;
        uint16_t ack;
        uint64_t active_ports;
        struct piece piece;
    };
};

struct frame wire_encode(const struct datagram *datagram);

/* False for rubbish. */
bool wire_decode(const struct frame *frame, struct datagram *datagram);

/* What one hub tells the other about a port. */
struct notice {
    uint8_t version, echo;
    bool serving, grant, wants_feed, feeding, held;
    uint8_t rank;
    uint8_t state, cause;
    uint32_t wait_ms;
    uint16_t hold_version;
    uint16_t last, run; /* digests of its last frame, and last four: read if it wants a feed, else
                           written */
    uint16_t age_100us; /* of that frame */
};

enum {
    MESSAGE_BYTES = 72
};

struct message {
    enum content content;
    uint8_t port;
    bool released;
    uint16_t short_id;
    uint8_t length;
    uint8_t data[MESSAGE_BYTES];
};

struct message message_of_frame(unsigned port, const struct frame *frame, bool resent);
struct message message_of_notice(unsigned port, const struct notice *notice);

/* False for rubbish. */
bool message_to_frame(const struct message *message, struct frame *frame);
bool message_to_notice(const struct message *message, struct notice *notice);
