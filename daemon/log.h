/* Lines on stderr, written by a thread of their own so that a blocked reader stops nobody. */
#pragma once

struct log;

/* NULL on failure, with errno set. */
struct log *log_start(void);

/* Gives the last lines a moment to get out. */
void log_stop(struct log *log);

/* Any thread may call this. With no room the line is dropped, and a later one says how many were.
 */
void log_line(struct log *log, const char *format, ...) __attribute__((format(printf, 2, 3)));
