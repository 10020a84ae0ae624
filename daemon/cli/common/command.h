/* The subcommands, and the command line that main.c has parsed for them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

#include "report/usage.h"

enum option_id {
    OPTION_SOCKET,
    OPTION_HUB,
    OPTION_JSON,
    OPTION_PROMETHEUS,
    OPTION_FOLLOW,
    OPTION_COUNT,
    OPTION_SECONDS,
    OPTION_LINKS,
    OPTION_AS,
    OPTION_TIMEOUT_MS,
    OPTION_INTERFACE,
    OPTION_OMIT,
    OPTION_PORT,
    OPTION_CRASH_AFTER,
    OPTION_CONFIG,
    OPTION_RECEIVED_ONLY,
    OPTION_DBC,
    OPTION_BITRATE,
    OPTION_DATA_BITRATE,
    OPTION_MARGIN,
    OPTION_NODES,
    OPTION_TOLERATE,
    OPTION_TARGET,
    OPTION_HOURS,
    OPTION_HUB_RATE,
    OPTION_SET,
    OPTION_PARAMETERS,
    OPTION_SWEEP,
    OPTION_CSV,
    OPTION_PLOT,
    OPTION_BITS,
    OPTION_BER,
    OPTION_BURST_GAP,
    OPTION_BURST_LENGTH,
    OPTION_WINDOW,
    OPTION_GAP,
    OPTION_RECOVERY,
    OPTION_CAPTURE,
    OPTION_NETWORK,
    OPTION_FAULT,
    OPTION_ADAPTER,
    OPTION_POLICY,
    OPTION_SEED,
    OPTION_LOG,
    OPTION_VCD,
    OPTION_TOTAL,
};
_Static_assert(OPTION_TOTAL <= 64, "a command's options are a 64-bit mask");

#define OPTION(name) (UINT64_C(1) << OPTION_##name)
#define HUB_OPTIONS (OPTION(SOCKET) | OPTION(HUB))

struct given_option {
    enum option_id id;
    const char *value;
};

struct invocation {
    const char *options[OPTION_TOTAL]; /* NULL if not given; "" for one that takes no value */
    const struct given_option *given;  /* all of them in order, for those that may be repeated */
    int given_count;
    char *const *operands;
    int operand_count;
};

struct command {
    const char *name; /* one word; or two, such as "analyze reliability", for one of a group */
    const char *synopsis;
    const char *summary;
    const char *details; /* for `cancentrate NAME --help`, or NULL */
    uint64_t options;
    int operand_count;
    bool takes_more_operands;
    int (*run)(const struct invocation *invocation);
};

/* True for a number above 0 and at most `most`. */
bool command_parse_amount(const char *text, double most, double *amount);

/* The same for a whole number. */
bool command_parse_count(const char *text, double most, double *count);

extern const struct command status_command, top_command, events_command, isolate_command,
    release_command, handover_command, reload_command, record_command, check_command, learn_command,
    replay_command, simulate_command, inject_command, node_command, ftt_slave_command,
    multicast_send_command, multicast_receive_command, reliability_command, timing_command,
    ftt_analysis_command, window_command;
