/* What a survey has found, for the files that make a proposal of it. */
#pragma once

#include "analysis/learn/period_estimate.h"
#include "analysis/learn/traffic_stats.h"

enum {
    MAX_STREAMS = 1 << 16,
    STREAM_SLOT_BITS = 17,
    LOAD_BINS = 10, /* of the second over which the load is measured */
};

enum survey_pass {
    PASS_CENSUS,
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
    double watched_ns; /* how long its port was active, in the captures that it is in */
    struct rhythm rhythm;
};

struct id_span {
    bool used;
    canid_t lowest, highest;
};

struct surveyed_port {
    char interface[INTERFACE_NAME_SIZE];
    uint64_t frames, error_frames;
    bool has_untracked_ids;
    struct id_span spans[2]; /* standard, extended */
    bool in_capture;
    int64_t first_running_ns, last_running_ns;
    int64_t latest_bin, bins_ns[LOAD_BINS], second_ns;
    double peak_load, max_load;
    struct token_bucket bucket;
    double peak_burst;
};

struct capture_clock {
    uint64_t frames, ties;
    int64_t last_ns, least_step_ns;
    int64_t running_ns; /* with long silences cut short */
};

struct survey {
    struct learning_options options;
    struct bit_rates rates;
    enum survey_pass pass;
    struct capture_clock clock;
    unsigned capture_count;
    double watched_ns;
    int64_t tick_ns; /* of the coarsest clock; 0 if none is coarse */
    bool has_fd, has_brs;
    unsigned port_count;
    struct surveyed_port ports[MAX_PORTS];
    size_t stream_count;
    struct stream streams[MAX_STREAMS];    /* by identifier, once the census is over */
    uint32_t slots[1 << STREAM_SLOT_BITS]; /* a stream's index plus 1 */
};

/* How many streams from this one on have its identifier. */
size_t survey_group_size(const struct survey *survey, size_t first);

bool stream_is_iso_tp(const struct stream *stream);

/* Fills in the identifier lists of a port, and says why. */
void survey_propose_ids(const struct survey *survey, unsigned port, struct proposal *proposal);
