/* A topology's time-triggered messages, in cycles and wire time. */
#pragma once

#include "protocol/ftt_trigger.h"
#include "topology/topology.h"

struct ftt_stream {
    const struct message_spec *spec;
    int64_t period, deadline; /* in cycles */
    int64_t cost_ns;
};

struct ftt_workload {
    const struct ftt_settings *settings;
    struct bit_rates rates; /* the slowest of any port, as every link carries every frame */
    int64_t longest_ns;     /* of the streams' frames */
    int64_t error_ns;       /* an error frame */
    bool has_server;        /* some stream is recovered by it */
    struct ftt_bits bits;
    unsigned count;
    struct ftt_stream streams[FTT_BITS]; /* the most urgent first */
};

/* The topology must have FTT-CAN, and outlive the workload. */
void ftt_workload_init(struct ftt_workload *workload, const struct topology *topology);

/* The longest frame that a message may have, all zeros. One of over 8 bytes is FD. */
struct frame ftt_frame_of(const struct message_spec *spec);

static inline bool ftt_stream_is_served(const struct ftt_stream *stream)
{
    return stream->spec->ftt.recovery == FTT_BY_SERVER;
}

/* The cycles in which to ask for an instance: the server needs the last one for itself. */
static inline int64_t ftt_stream_first_try(const struct ftt_stream *stream)
{
    return stream->deadline - ftt_stream_is_served(stream);
}

/* The share of a link's time that the streams take. */
double ftt_workload_load(const struct ftt_workload *workload);

/* Equation 7 of Marques et al.: the probability with which one instance may fail. */
double ftt_workload_negligible(const struct ftt_workload *workload);
