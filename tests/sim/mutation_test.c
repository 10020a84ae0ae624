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

/* Of the first schedules, how many show any of these symptoms. */
static unsigned count_failures(unsigned symptoms)
{
    static const struct schedule_class class = {"", "s", 1U << COUNTING, KILL | FREEZE,
                                                .most_load = 25};
    unsigned count = 0;
    for (uint64_t seed = 0; seed < 40; seed++) {
        struct story *story = schedule_tell(seed, &class);
        count += (story_finish(story) & symptoms) != 0;
        story_destroy(story);
    }
    print_message("# %u of 40 schedules fail\n", count);
    return count;
}

static void the_real_hub_passes(void **state)
{
    mutation = INTACT;
    assert_int_equal(count_failures(~0U), 0);
}

static void without_the_replay_frames_are_lost(void **state)
{
    mutation = NO_REPLAY;
    assert_true(count_failures(LOSES) > 0);
}

static void without_stepping_down_frames_are_doubled(void **state)
{
    mutation = NO_STEPPING_DOWN;
    assert_true(count_failures(DOUBLES) > 0);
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
