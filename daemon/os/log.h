/* Lines on stderr or in the journal, written by a thread of their own so that a blocked reader
 * stops nobody. */
#pragma once

#include <stdbool.h>

#include "os/activity.h"

struct log;

/* What the journal gets as fields. Any text may be NULL. */
struct log_tags {
    bool is_warning;
    const char *port, *state, *cause;
};

/* NULL on failure, with errno set. */
struct log *log_start(void);

struct activity *log_activity(struct log *log);

/* Each gives the last lines a moment to get out. Other threads may log during a flush. */
void log_flush(struct log *log);
void log_stop(struct log *log);

/* Any thread may call this. With no room the line is dropped, and a later one says how many were.
 */
void log_tagged(struct log *log, struct log_tags tags, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#define log_line(log, ...) log_tagged(log, (struct log_tags){0}, __VA_ARGS__)
#define log_warning(log, ...) log_tagged(log, (struct log_tags){.is_warning = true}, __VA_ARGS__)
