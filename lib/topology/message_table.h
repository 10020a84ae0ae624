/* The topology's `messages`: who sends each identifier, and how often. */
#pragma once

#include "base/text.h"
#include "can/frame.h"
#include "topology/ftt_settings.h"
#include "topology/port_set.h"

#define JITTER_UNSET INT64_C(-1)

/* Part of topology_digest, as is the next. */
enum protocol {
    PROTOCOL_NONE,
    PROTOCOL_UNRELIABLE,
    PROTOCOL_IMD,
    PROTOCOL_2M,
    PROTOCOL_2M_GD,
};

enum consolidation {
    CONSOLIDATE_NONE,
    CONSOLIDATE_MAJORITY,
    CONSOLIDATE_MEDIAN,
};

/* What makes a message a multicast stream, a replica, or a matter for the voter. */
struct stream_settings {
    enum protocol protocol;
    port_set receivers;
    bool names_receivers; /* the file has `to` */
    bool vote;
    enum consolidation consolidate;    /* in the first of a group of replicas */
    const struct message_spec *leader; /* that first one, in every member; else NULL */
    int64_t wait_ns;                   /* 0 for the default */
    int64_t earliest_ns, latest_ns;    /* when a replica has its value */
};

/* The timers of a multicast stream at its nodes. lib/config takes them from the timing analysis.
 * One that the stream's protocol does not use is 0. */
struct multicast_delays {
    bool bounded;           /* if not, the rest is 0, and no node can use the stream */
    int64_t confirm_ns;     /* how long a receiver waits for the confirmation */
    int64_t deliver_ns;     /* how long it holds a message before delivering it */
    int64_t after_error_ns; /* the same, after a retransmission in 2M-GD */
    int64_t skew_ns;        /* how much later than the sender a receiver may finish a message */
    int64_t lifetime_ns;    /* no message is under way for longer */
    int64_t decide_ns;      /* how long consolidation waits for the other replicas */
};

/* When the hub takes a repeated frame of an IMD stream for a duplicate. lib/config computes it. */
struct duplicate_limits {
    int64_t gap_ns;  /* the longest time between two copies */
    int64_t span_ns; /* the longest from the first copy to the last, so no stream is shut out */
};

struct message_spec {
    canid_t id;        /* with CAN_EFF_FLAG */
    port_set senders;  /* empty where anyone may send it */
    int64_t period_ns; /* 0 for none */
    int64_t jitter_ns;
    int64_t deadline_ns; /* 0 stands for the period */
    uint32_t bits;       /* for the analyses, in place of the worst case; else 0 */
    bool event_driven;   /* it may come between its periods too */
    uint32_t length;
    struct ftt_message_settings ftt;
    struct stream_settings stream;
    unsigned line;
    char name[NAME_SIZE];
    const struct tdma_slot *slot;       /* in the TDMA cycle, or NULL */
    struct multicast_delays delays;     /* only for a message with a protocol */
    struct duplicate_limits duplicates; /* only for PROTOCOL_IMD */
};

static inline bool message_is_timed(const struct message_spec *spec)
{
    return spec->ftt.triggered || spec->slot;
}

struct message_table {
    struct message_spec *specs;
    uint32_t count;
    uint32_t *slots; /* a hash table of positions plus one */
    uint32_t slot_mask;
};

/* Makes room for `capacity` messages. A zeroed table is an empty one. */
bool message_table_init(struct message_table *table, uint32_t capacity);
void message_table_free(struct message_table *table);

/* The identifier must be new to the table. */
void message_table_add(struct message_table *table, const struct message_spec *spec);

/* `id` is a frame's, with its flags. NULL if the table lacks it. */
const struct message_spec *message_table_find(const struct message_table *table, canid_t id);

/* NULL unless the frame is of a message that is voted on. */
static inline const struct message_spec *message_table_find_voted(const struct message_table *table,
                                                                  canid_t id)
{
    const struct message_spec *spec = id & CAN_RTR_FLAG ? NULL : message_table_find(table, id);
    return spec && spec->stream.vote ? spec : NULL;
}
