/* A random network and a random sequence of single faults, all from one seed. */
#pragma once

#include "checker.h"

enum {
    MOST_FAULTS = 3
};

struct fault_schedule {
    uint64_t seed;
    struct network_plan plan;
    unsigned fault_count;
    struct fault faults[MOST_FAULTS];
};

/* In nanoseconds, from `least` up to `most` milliseconds. */
int64_t random_ms(uint64_t *seed, unsigned least, unsigned most);

struct fault_schedule schedule_draw(uint64_t seed);

/* Starts both hubs, and lets them settle. Then the nodes begin. */
struct world *schedule_start(const struct fault_schedule *schedule);

/* Plays the faults, and lets all traffic end. */
void schedule_play(struct fault_schedule *schedule, struct world *world);

/* Fails the test, and says why, if the checker finds anything. */
struct outcome schedule_assert_sound(const struct fault_schedule *schedule,
                                     const struct world *world);
