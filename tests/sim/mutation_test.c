/* Shows that the checker has teeth: with one safeguard taken out of the real hub, schedules fail.
 * The linker's --wrap puts these functions in place of the hub's own. */
#include "pair/pair_state.h"
#include "schedule.h"

static enum {
    INTACT,
    NO_REPLAY,
    NO_STEPPING_DOWN
} mutation;

/* NOLINTBEGIN(bugprone-reserved-identifier): --wrap fixes the names */
void __real_debts_pay(struct pair *pair, unsigned index);
void __wrap_debts_pay(struct pair *pair, unsigned index);
void __real_lease_lapse(struct pair *pair);
void __wrap_lease_lapse(struct pair *pair);

void __wrap_debts_pay(struct pair *pair, unsigned index)
{
    if (mutation != NO_REPLAY)
        __real_debts_pay(pair, index);
}

void __wrap_lease_lapse(struct pair *pair)
{
    if (mutation != NO_STEPPING_DOWN)
        __real_lease_lapse(pair);
}
/* NOLINTEND(bugprone-reserved-identifier) */

/* Of the first schedules, how many the checker complains about with these words. */
static unsigned count_complaints(const char *words)
{
    unsigned count = 0;
    for (uint64_t seed = 0; seed < 300; seed++) {
        struct fault_schedule schedule = schedule_draw(seed);
        struct world *world = schedule_start(&schedule);
        schedule_play(&schedule, world);
        struct outcome outcome = checker_judge(world, schedule.faults, schedule.fault_count);
        count += outcome.failed && strstr(outcome.complaint, words);
        world_destroy(world);
    }
    print_message("# %u of 300 schedules fail with \"%s\"\n", count, words);
    return count;
}

static void the_real_hub_passes(void **state)
{
    mutation = INTACT;
    assert_int_equal(count_complaints(""), 0);
}

static void without_the_replay_frames_are_lost(void **state)
{
    mutation = NO_REPLAY;
    assert_true(count_complaints("was lost") > 0);
}

static void without_stepping_down_frames_are_doubled(void **state)
{
    mutation = NO_STEPPING_DOWN;
    assert_true(count_complaints("came twice") > 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_real_hub_passes),
        cmocka_unit_test(without_the_replay_frames_are_lost),
        cmocka_unit_test(without_stepping_down_frames_are_doubled),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
