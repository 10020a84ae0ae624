/* The monotonic clock, and the kernel's wall-clock timestamps brought onto it. */
#pragma once

#include <stdbool.h>
#include <time.h>

#include "base/units.h"

static inline int64_t timespec_to_ns(struct timespec time)
{
    return time.tv_sec * NS_PER_S + time.tv_nsec;
}

static inline struct timespec timespec_from_ns(int64_t time_ns)
{
    return (struct timespec){(time_t)(time_ns / NS_PER_S), (long)(time_ns % NS_PER_S)};
}

int64_t clock_now_ns(void);

/* Tries the coarse clock first, because the precise one costs a system call on some machines. It
 * can be wrong for a moment after the whole machine has been paused. */
bool clock_has_reached(int64_t time_ns);

/* Sets a monotonic timerfd, which also clears it. NEVER stops it. */
void clock_set_timer(int timer_fd, int64_t due_ns);

/* Setting the wall clock must not make waiting frames look stale or fresh, so the offset from
 * before its latest step is kept too. Start it zeroed. */
struct wall_clock {
    int64_t now_ns;    /* monotonic, at the latest reading */
    int64_t offset_ns; /* wall minus monotonic */
    int64_t old_offset_ns;
    int64_t step_after_ns, step_before_ns; /* the readings between which the step fell */
};

/* Reads both clocks, and returns the monotonic time. */
int64_t wall_clock_read(struct wall_clock *clock);

void wall_clock_note(struct wall_clock *clock, int64_t now_ns, int64_t wall_ns);

/* For a stamp made before the latest reading. */
int64_t wall_clock_to_monotonic(const struct wall_clock *clock, int64_t stamp_ns);

/* Converts one socket's stamps in place, and makes them rise: frames from two writers can be queued
 * in another order than they were stamped. */
void wall_clock_convert_batch(const struct wall_clock *clock, int64_t *times_ns, unsigned count);
