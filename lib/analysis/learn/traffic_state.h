/* The inside of struct traffic_stats, for the files that turn it into a proposal. */
#pragma once

#include "analysis/learn/period_estimate.h"
#include "analysis/learn/traffic_stats.h"

enum {
    MAX_STREAMS = 1 << 16,
    STREAM_SLOT_BITS = 17,
    LOAD_BINS = 10, /* the load is measured over a sliding second, in this many steps */
};

enum traffic_stats_pass {
    PASS_TOTALS,
    PASS_SAMPLE,
    PASS_COMPARE,
    PASS_FIT,
};

/* One identifier on one port. */
struct stream {
    canid_t id; /* with CAN_EFF_FLAG alone */
    uint8_t port, length, first_byte;
    bool has_unknown_senders; /* the table was full when another port used the identifier */
    bool has_first_frame;     /* of ISO-TP */
    uint64_t consecutive_frames;
    uint64_t data_frames, remote_frames;
    uint64_t frames_before; /* on the port, before the first of these */
    bool in_capture;
    double observed_ns; /* how long its port was active, in the captures that it is in */
    struct period_estimate estimate;
};

struct id_span {
    bool used;
    canid_t lowest, highest;
};

struct port_traffic {
    char interface[INTERFACE_NAME_SIZE];
    uint64_t frames, error_frames;
    bool has_untracked_ids;
    struct id_span spans[2]; /* standard, extended */
    bool in_capture;
    int64_t first_running_ns, last_running_ns;
    int64_t latest_bin, bins_ns[LOAD_BINS], second_ns;
    double peak_load, max_load;
    struct token_bucket token_bucket;
    double peak_burst;
};

struct capture_clock {
    uint64_t frames, ties;
    int64_t last_ns, least_step_ns;
    int64_t running_ns; /* with long silences cut short */
};

struct traffic_stats {
    struct learning_options options;
    struct bit_rates rates;
    enum traffic_stats_pass pass;
    struct capture_clock clock;
    unsigned capture_count;
    double observed_ns;
    int64_t tick_ns; /* of the coarsest clock; 0 if none is coarse */
    bool has_fd, has_brs;
    unsigned port_count;
    struct port_traffic ports[MAX_PORTS];
    size_t stream_count;
    struct stream streams[MAX_STREAMS];    /* sorted by identifier after PASS_TOTALS */
    uint32_t slots[1 << STREAM_SLOT_BITS]; /* a stream's index plus 1 */
};

/* The number of consecutive streams, starting at `first`, that share its identifier. */
size_t traffic_stats_group_size(const struct traffic_stats *stats, size_t first);

bool stream_is_iso_tp(const struct stream *stream);

/* Fills in the identifier lists of a port, and says why. */
void traffic_stats_propose_ids(const struct traffic_stats *stats, unsigned port,
                               struct proposal *proposal);
