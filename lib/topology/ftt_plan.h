/* How the FTT-CAN master divides its cycle. lib/config computes the plan with lib/analysis/ftt
 * when it loads a file, and the master only reads it.
 *
 * A plan points into the topology's message table, which is on the heap, but never into
 * `struct topology` itself. So it stays valid when that struct is copied or moved.
 *
 * "The paper" is Marques, Vasconcelos, Pedreiras and Almeida, "Error Recovery in the Time-Triggered
 * Paradigm with FTT-CAN" (2018).
 */
#pragma once

#include "can/wire_time.h"
#include "topology/message_table.h"

enum {
    FTT_BITS = 256 /* in a trigger: one for each time-triggered message */
};

/* A set of time-triggered messages, by their trigger bits. */
struct ftt_bits {
    uint8_t bytes[FTT_BITS / 8];
};

/* One time-triggered message. */
struct ftt_stream {
    const struct message_spec *spec;
    int64_t period, deadline; /* in cycles */
    int64_t cost_ns;          /* the wire time of its frame */
};

/* All the time-triggered messages of a topology. */
struct ftt_workload {
    struct ftt_settings settings;
    struct bit_rates rates; /* the slowest of any port, as every link carries every frame */
    int64_t longest_ns;     /* the wire time of the longest frame of any stream */
    int64_t error_ns;       /* the wire time of an error frame */
    bool has_server;        /* the server recovers at least one stream */
    struct ftt_bits bits;   /* those that the streams use */
    unsigned count;
    struct ftt_stream streams[FTT_BITS]; /* the most urgent first */
};

/* The fault model: the errors that are too likely to be ignored. */
struct ftt_faults {
    unsigned per_cycle; /* the most errors in one cycle; the paper's max_1cycle */
    unsigned in_a_row;  /* the most successive cycles with one error each; its max_cycles */
    uint8_t levels[FTT_MOST_ERRORS]; /* copies to send of each lost message after 1, 2... errors */
};

enum ftt_medium {
    FTT_ON_BUS,
    FTT_BEHIND_HUB,
};

/* A budget, and the assumptions under which it was sized. */
struct ftt_design {
    enum ftt_medium medium;
    struct ftt_faults faults;
    bool recovers;     /* the last cycle before a deadline is reserved for the server's repeats */
    int64_t budget_ns; /* the wire time of the frames that one trigger may ask for */
};

struct ftt_plan {
    struct ftt_workload workload;
    struct ftt_design design; /* has the least budget that meets every deadline */
    int64_t trigger_ns;       /* the longest trigger that the fault model can call for */
    int64_t hop_ns;           /* the slave's and the hub's delay, plus forwarding one frame */
    int64_t retries_ns;       /* error frames and retransmissions in one window */
    int64_t second_chance_ns; /* reserved after the window for repeats by senders and backups */
    int64_t room_ns;          /* the longest window that the settings and the cycle allow */
    int64_t span;             /* in this many cycles, the server repairs at most ftt_faults_total */
    int64_t server_period;    /* in cycles */
    unsigned server_errors;   /* the errors that the server can repair in one of its periods */
    int64_t server_capacity_ns; /* the wire time that this takes */
};

static inline bool ftt_bits_has(const struct ftt_bits *bits, unsigned bit)
{
    return bits->bytes[bit / 8] >> bit % 8 & 1;
}

static inline void ftt_bits_add(struct ftt_bits *bits, unsigned bit)
{
    bits->bytes[bit / 8] |= (uint8_t)(1U << bit % 8);
}

/* The longest frame that a message may have, with all data zero. Over 8 bytes, it is CAN FD. */
struct frame ftt_frame_of(const struct message_spec *spec);

/* Whether the master's server recovers the stream's lost instances. */
static inline bool ftt_stream_is_served(const struct ftt_stream *stream)
{
    return stream->spec->ftt.recovery == FTT_BY_SERVER;
}

/* Within how many cycles of its release an instance must first be asked for. A stream that the
 * server recovers leaves the last cycle before its deadline for the repeat. */
static inline int64_t ftt_stream_first_try(const struct ftt_stream *stream)
{
    return stream->deadline - ftt_stream_is_served(stream);
}

/* The most errors in any one error pattern of the fault model. */
static inline unsigned ftt_faults_total(const struct ftt_faults *faults)
{
    return faults->per_cycle > faults->in_a_row ? faults->per_cycle : faults->in_a_row;
}

/* The synchronous window for frames whose wire times add up to `asked_ns`. */
static inline int64_t ftt_plan_window_ns(const struct ftt_plan *plan, int64_t asked_ns)
{
    return asked_ns ? asked_ns + plan->hop_ns + plan->retries_ns : 0;
}

/* The most wire time that one trigger can ask for, if it uses the longest window. */
static inline int64_t ftt_plan_most_ns(const struct ftt_plan *plan)
{
    return plan->room_ns - plan->hop_ns - plan->retries_ns;
}
