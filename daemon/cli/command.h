/* The subcommands, and the command line that main.c has parsed for them. */
#pragma once

#include <stdbool.h>
#include <stdlib.h>

#include "../usage.h"

enum option_id {
    OPTION_SOCKET,
    OPTION_HUB,
    OPTION_JSON,
    OPTION_FOLLOW,
    OPTION_COUNT,
    OPTION_SECONDS,
    OPTION_LINKS,
    OPTION_AS,
    OPTION_TIMEOUT_MS,
    OPTION_CONFIG,
    OPTION_RECEIVED_ONLY,
    OPTION_DBC,
    OPTION_BITRATE,
    OPTION_DATA_BITRATE,
    OPTION_MARGIN,
    OPTION_TOTAL,
};

#define OPTION(name) (1U << OPTION_##name)
#define HUB_OPTIONS (OPTION(SOCKET) | OPTION(HUB))

struct invocation {
    const char *options[OPTION_TOTAL]; /* NULL if not given; "" for one that takes no value */
    char *const *operands;
    int operand_count;
};

struct command {
    const char *name;
    const char *synopsis;
    const char *summary;
    const char *details; /* for `cancentrate NAME --help`, or NULL */
    unsigned options;
    int operand_count;
    bool takes_more_operands;
    int (*run)(const struct invocation *invocation);
};

/* True for a number above 0 and at most `most`. */
bool command_parse_amount(const char *text, double most, double *amount);

extern const struct command status_command, events_command, isolate_command, release_command,
    check_command, inject_command, handover_command, node_command, learn_command, record_command;
