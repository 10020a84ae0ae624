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
    const struct tdma_slot *slot; /* in the TDMA cycle, or NULL */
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

/* NULL unless the frame is a ballot or the outcome of a vote. */
static inline const struct message_spec *message_table_find_voted(const struct message_table *table,
                                                                  canid_t id)
{
    const struct message_spec *spec = id & CAN_RTR_FLAG ? NULL : message_table_find(table, id);
    return spec && spec->stream.vote ? spec : NULL;
}
