/* Tables of settings, which drive their defaults, reading, checking and printing. */
#pragma once

#include <libconfig.h>
#include <stddef.h>

#include "base/problem.h"

enum setting_type {
    SETTING_FLAG,          /* bool */
    SETTING_OPTIONAL_FLAG, /* enum optional_flag */
    SETTING_WHOLE,         /* uint32_t */
    SETTING_REAL,          /* double */
    SETTING_MILLISECONDS,  /* int64_t, in nanoseconds */
    SETTING_NAME,          /* char[NAME_SIZE] */
    SETTING_PATH,          /* char[PATH_SIZE], absolute */
    SETTING_ID_SET,        /* struct id_set *, which the target then owns */
    SETTING_ADAPTER,       /* enum adapter_kind */
    SETTING_NESTED,        /* the caller reads it */
};

/* The kinds of group in a file. */
enum scope {
    SCOPE_FILE = 1 << 0,
    SCOPE_PORT = 1 << 1,
    SCOPE_CONTAINMENT = 1 << 2,
    SCOPE_INTERLINK = 1 << 3,
    SCOPE_REPLICATION = 1 << 4,
    SCOPE_GUARDIAN = 1 << 5, /* at the top of the file */
    SCOPE_PORT_GUARDIAN = 1 << 6,
    SCOPE_MESSAGE = 1 << 7,
    SCOPE_TIMING = 1 << 15,
    SCOPE_RECORDER = 1 << 8,
    SCOPE_FTT = 1 << 9,
    SCOPE_MESSAGE_FTT = 1 << 10,
    SCOPE_TDMA = 1 << 11,
    SCOPE_SLOT = 1 << 12,
};

/* A table ends with a row that has no name. */
struct setting {
    const char *name;
    unsigned scopes;
    enum setting_type type;
    size_t offset;
    double initial, least, most;
};

void settings_apply_defaults(const struct setting *table, unsigned scopes, void *target);

/* Reads every member of `group`, each of which must be in the table under `scope`. */
bool settings_read(const struct setting *table, enum scope scope, const config_setting_t *group,
                   void *target, struct problem *problem);

/* Prints the flags and numbers of one scope that have a value, as a file would have them. */
void settings_print(const struct setting *table, enum scope scope, const void *target, FILE *out);

/* Describes the problem, and is false. */
bool setting_wrong_type(const char *name, const config_setting_t *value, const char *wanted,
                        struct problem *problem);

bool setting_check_interface(const char *name, unsigned line, struct problem *problem);

static inline unsigned setting_line(const config_setting_t *value)
{
    return config_setting_source_line(value);
}
