#include "linux/clock.h"

#include <stdlib.h>
#include <sys/timerfd.h>

#define LEAST_STEP_NS NS_PER_MS
#define COARSE_LAG_NS (20 * NS_PER_MS) /* two ticks of the slowest kernel */

static int64_t read_clock(clockid_t id)
{
    struct timespec time;
    clock_gettime(id, &time);
    return timespec_to_ns(time);
}

int64_t clock_now_ns(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

bool clock_has_reached(int64_t time_ns)
{
    return read_clock(CLOCK_MONOTONIC_COARSE) + COARSE_LAG_NS >= time_ns &&
           clock_now_ns() >= time_ns;
}

void clock_set_timer(int timer_fd, int64_t due_ns)
{
    struct itimerspec setting = {.it_value =
                                     timespec_from_ns(due_ns == NEVER ? 0 : max_i64(due_ns, 1))};
    timerfd_settime(timer_fd, TFD_TIMER_ABSTIME, &setting, NULL);
}

/* The coarse clocks move together, so within one tick they give the offset exactly. */
static int64_t read_wall_offset(void)
{
    int64_t after_ns = read_clock(CLOCK_MONOTONIC_COARSE);
    for (;;) {
        int64_t before_ns = after_ns;
        int64_t wall_ns = read_clock(CLOCK_REALTIME_COARSE);
        after_ns = read_clock(CLOCK_MONOTONIC_COARSE);
        if (after_ns == before_ns)
            return wall_ns - after_ns;
    }
}

int64_t wall_clock_read(struct wall_clock *clock)
{
    int64_t offset_ns = read_wall_offset();
    int64_t now_ns = clock_now_ns();
    wall_clock_note(clock, now_ns, now_ns + offset_ns);
    return now_ns;
}

void wall_clock_note(struct wall_clock *clock, int64_t now_ns, int64_t wall_ns)
{
    /* Small changes of the offset are ignored, so that converted stamps keep their order. */
    int64_t offset_ns = wall_ns - now_ns;
    bool first = !clock->now_ns;
    if (first || llabs(offset_ns - clock->offset_ns) >= LEAST_STEP_NS) {
        clock->old_offset_ns = first ? offset_ns : clock->offset_ns;
        clock->offset_ns = offset_ns;
        clock->step_after_ns = clock->now_ns;
        clock->step_before_ns = now_ns;
    }
    clock->now_ns = now_ns;
}

int64_t wall_clock_to_monotonic(const struct wall_clock *clock, int64_t stamp_ns)
{
    int64_t time_ns = stamp_ns - clock->offset_ns;
    int64_t old_time_ns = stamp_ns - clock->old_offset_ns;
    bool plausible = time_ns >= clock->step_after_ns && time_ns <= clock->now_ns + LEAST_STEP_NS;
    if (!plausible && old_time_ns <= clock->step_before_ns)
        return old_time_ns;
    return min_i64(time_ns, clock->now_ns);
}

void wall_clock_convert_batch(const struct wall_clock *clock, int64_t *times_ns, unsigned count)
{
    int64_t latest_ns = LONG_AGO;
    for (unsigned i = 0; i < count; i++)
        times_ns[i] = latest_ns = max_i64(latest_ns, wall_clock_to_monotonic(clock, times_ns[i]));
}
