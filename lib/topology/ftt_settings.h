/* What a topology file says about FTT-CAN: its `ftt` group, and those of its messages. */
#pragma once

#include "base/problem.h"
#include "can/frame.h"

enum {
    FTT_MOST_ERRORS = 16, /* that a fault model may expect close together */
    FTT_MOST_COPIES = 16,
};

/* The numbers of both enums enter topology_digest. */
enum ftt_policy {
    FTT_FIXED_PRIORITY,
    FTT_RATE_MONOTONIC,
    FTT_EARLIEST_DEADLINE,
    FTT_POLICY_COUNT,
};

enum ftt_recovery {
    FTT_BY_SERVER,
    FTT_BY_SENDER,
    FTT_BY_BACKUP,
    FTT_BY_NOBODY,
    FTT_RECOVERY_COUNT,
};

struct ftt_settings {
    int64_t cycle_ns;  /* 0 in a file with no FTT-CAN */
    int64_t window_ns; /* 0 for all that the cycle has */
    int64_t slave_delay_ns;
    canid_t trigger_id;
    bool fd;
    enum ftt_policy policy;
    double faults_per_s, failures_per_hour;
    unsigned level_count; /* the replica levels that the file gives */
    uint8_t levels[FTT_MOST_ERRORS];
    unsigned line;
};

struct ftt_message_settings {
    bool triggered; /* false for event traffic */
    uint32_t trigger_bit;
    enum ftt_recovery recovery;
    unsigned backup; /* a port, which is among the message's senders too */
};

struct topology;

extern const char *const ftt_policy_names[FTT_POLICY_COUNT];
extern const char *const ftt_recovery_names[FTT_RECOVERY_COUNT];

/* Whether a reload may go from one to the other. */
bool ftt_settings_may_follow(const struct ftt_settings *old, const struct ftt_settings *next,
                             struct problem *problem);

/* Part of topology_digest. Leaves `state` as it is for a file with no FTT-CAN. */
uint64_t ftt_settings_mix(uint64_t state, const struct topology *topology);
