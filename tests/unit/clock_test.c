#include "linux/clock.h"
#include "support.h"

#define EPOCH_NS (1700000000 * NS_PER_S)

static void a_stamp_keeps_its_age(void **state)
{
    struct wall_clock clock = {0};
    wall_clock_note(&clock, MS(1000), EPOCH_NS + MS(1000));
    wall_clock_note(&clock, MS(5000), EPOCH_NS + MS(5000) + 700);
    assert_int_equal(wall_clock_to_monotonic(&clock, EPOCH_NS + MS(900)), MS(900));
    assert_int_equal(wall_clock_to_monotonic(&clock, EPOCH_NS + MS(4000)), MS(4000));
    assert_int_equal(wall_clock_to_monotonic(&clock, EPOCH_NS + MS(5000) + 9), MS(5000));
}

static void setting_the_clock_changes_no_age(void **state)
{
    static const int64_t steps_ns[] = {3600 * NS_PER_S, -3600 * NS_PER_S, NS_PER_S, -NS_PER_S};
    for (size_t i = 0; i < COUNT_OF(steps_ns); i++) {
        struct wall_clock clock = {0};
        int64_t stepped_ns = EPOCH_NS + steps_ns[i];
        wall_clock_note(&clock, MS(1000), EPOCH_NS + MS(1000));
        wall_clock_note(&clock, MS(1010), stepped_ns + MS(1010));
        assert_int_equal(wall_clock_to_monotonic(&clock, EPOCH_NS + MS(1002)), MS(1002));
        assert_int_equal(wall_clock_to_monotonic(&clock, stepped_ns + MS(1008)), MS(1008));
    }
}

static void a_batch_never_runs_backwards(void **state)
{
    struct wall_clock clock = {0};
    wall_clock_note(&clock, MS(1000), EPOCH_NS + MS(1000));
    int64_t times_ns[] = {EPOCH_NS + MS(5), EPOCH_NS + MS(9), EPOCH_NS + MS(7)};
    wall_clock_convert_batch(&clock, times_ns, 3);
    assert_memory_equal(times_ns, ((int64_t[]){MS(5), MS(9), MS(9)}), sizeof times_ns);
}

static void the_machines_clocks_agree(void **state)
{
    struct wall_clock clock = {0};
    struct timespec stamp;
    int64_t before_ns = clock_now_ns();
    clock_gettime(CLOCK_REALTIME, &stamp);
    int64_t after_ns = wall_clock_read(&clock);
    assert_in_range(wall_clock_to_monotonic(&clock, timespec_to_ns(stamp)), before_ns, after_ns);
    assert_true(clock_has_reached(before_ns));
    assert_false(clock_has_reached(after_ns + 3600 * NS_PER_S));
    assert_false(clock_has_reached(NEVER));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_stamp_keeps_its_age),
        cmocka_unit_test(setting_the_clock_changes_no_age),
        cmocka_unit_test(a_batch_never_runs_backwards),
        cmocka_unit_test(the_machines_clocks_agree),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
