#include "linux/clock.h"

#include <stdbool.h>
#include <stdlib.h>

#define LEAST_STEP_NS NS_PER_MS
#define LONGEST_READING_NS (50 * NS_PER_US)
enum {
    READING_TRIES = 4
};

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

int64_t wall_clock_read(struct wall_clock *clock)
{
    /* Being preempted between the two clocks would look like a step. */
    int64_t after_ns = clock_now_ns();
    for (int tries = 1;; tries++) {
        int64_t before_ns = after_ns;
        int64_t wall_ns = read_clock(CLOCK_REALTIME);
        after_ns = clock_now_ns();
        if (after_ns - before_ns < LONGEST_READING_NS || tries == READING_TRIES) {
            wall_clock_note(clock, after_ns, wall_ns);
            return after_ns;
        }
    }
}

void wall_clock_note(struct wall_clock *clock, int64_t now_ns, int64_t wall_ns)
{
    /* Between steps the offset is constant. Holding it so keeps stamps in their order. */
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
