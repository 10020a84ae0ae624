/* What a DBC file says of who sends which message, and when. Signals are passed over. */
#pragma once

#include "base/problem.h"
#include "can/frame.h"

enum {
    DBC_NAME_SIZE = 256,
    DBC_MAX_NODES = 1024,
    DBC_MAX_MESSAGES = 16384,
};

enum dbc_timing {
    DBC_TIMING_UNSTATED,
    DBC_CYCLIC,
    DBC_CYCLIC_ONLY,       /* whatever its signals say */
    DBC_CYCLIC_AND_EVENTS, /* never slower than its cycle time, but faster at times */
    DBC_NOT_ALWAYS,        /* on events, while active, or in a way that is not known */
};

struct dbc_message {
    canid_t id;               /* with CAN_EFF_FLAG where it applies */
    char name[DBC_NAME_SIZE]; /* names are printable UTF-8 */
    unsigned line;
    unsigned length;
    uint64_t senders[DBC_MAX_NODES / 64];
    double cycle_ms, fast_cycle_ms; /* 0 where there is none */
    enum dbc_timing timing;
    char send_type[32];
    bool has_event_signals, has_conditional_signals;
    bool fd, without_brs, j1939;
};

struct dbc {
    uint32_t bitrate; /* 0 if it is not stated */
    bool j1939;
    unsigned first_unflagged_line; /* of an identifier above 7FF that is not marked as extended */
    unsigned node_count;
    char nodes[DBC_MAX_NODES][DBC_NAME_SIZE];
    size_t message_count;
    struct dbc_message messages[DBC_MAX_MESSAGES]; /* by identifier */
};

/* `text` is UTF-8 or Windows-1252, with LF line endings and no BOM. The caller frees the result,
 * which is NULL on a problem. */
struct dbc *dbc_parse(const char *text, struct problem *problem);

static inline bool dbc_is_sender(const struct dbc_message *message, unsigned node)
{
    return message->senders[node / 64] >> (node % 64) & 1;
}
