/* simulate [COUNT [FIRST_SEED]]: plays seeded schedules, and fails if the checker finds anything.
 */
#include <stdlib.h>

#include "schedule.h"

enum {
    MOST_EXPLAINED = 5,
    ERROR_BINS = 4,
};

static void print_wires(const struct world *world)
{
    for (size_t i = 0; i < world->log.count; i++) {
        const struct transmission *seen = &world->log.items[i];
        printf("%9.3f %-18s %08X ", ns_to_ms(seen->time_ns), seen->sender->name,
               seen->frame.id & CAN_EFF_MASK);
        for (unsigned at = 0; at < seen->frame.length; at++)
            printf("%02X", seen->frame.data[at]);
        putchar('\n');
    }
}

int main(int argc, char **argv)
{
    unsigned long count = argc > 1 ? strtoul(argv[1], NULL, 10) : 100000;
    unsigned long first = argc > 2 ? strtoul(argv[2], NULL, 10) : 0;
    if (!count || argc > 3) {
        fputs("Usage: simulate [COUNT [FIRST_SEED]]\nA count of 1 also prints every frame.\n",
              stderr);
        return 2;
    }

    unsigned long failures = 0;
    unsigned long identical_errors[ERROR_BINS] = {0};
    for (unsigned long seed = first; seed < first + count; seed++) {
        struct fault_schedule schedule = schedule_draw(seed);
        struct world *world = schedule_start(&schedule);
        schedule_play(&schedule, world);
        struct outcome outcome = checker_judge(world, schedule.faults, schedule.fault_count);
        if (count == 1)
            print_wires(world);
        if (outcome.failed) {
            printf("seed %lu: ", seed);
            if (failures++ < MOST_EXPLAINED)
                checker_explain(world, schedule.faults, schedule.fault_count, &outcome, stdout);
            else
                puts(outcome.complaint);
        }
        identical_errors[min_i64(outcome.identical_error, ERROR_BINS - 1)] +=
            schedule.fault_count == 1;
        world_destroy(world);
    }
    printf("%lu schedules from seed %lu, %lu failed\n", count, first, failures);
    printf("With one fault, identical frames were exact in %lu, off by one in %lu, by two in %lu, "
           "and by more in %lu\n",
           identical_errors[0], identical_errors[1], identical_errors[2], identical_errors[3]);
    return failures != 0;
}
