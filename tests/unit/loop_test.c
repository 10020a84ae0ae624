/* Ports 2 and 3 of a lone hub, wired together or not. */
#include "test_hub.h"

struct cable {
    bool plugged;
    size_t carried[2];
};

/* A frame takes 200 us to come back, and the hub reads both ends in one turn. */
static void run_cable(struct test_hub *test, struct cable *cable, int64_t duration_ns)
{
    for (int64_t end_ns = test->now_ns + duration_ns; test->now_ns < end_ns;) {
        test_hub_wait(test, 200 * NS_PER_US);
        size_t counts[] = {test->ports[2].count, test->ports[3].count};
        for (unsigned end = 0; end < 2; end++)
            for (; cable->carried[end] < counts[end]; cable->carried[end]++)
                if (cable->plugged)
                    instance_receive(test->hub, 3 - end,
                                     &test->ports[2 + end].sent[cable->carried[end]].frame,
                                     test->now_ns, test->now_ns);
        instance_run(test->hub, test->now_ns, test->now_ns);
    }
}

static unsigned count_looped(const struct test_hub *test)
{
    unsigned count = 0;
    for (unsigned port = 0; port < 4; port++)
        count += test_hub_status(test, port).verdict.cause == CAUSE_LOOP;
    return count;
}

static void one_end_stays_disabled_until_the_cable_is_pulled(void **state)
{
    struct test_hub *test = test_hub_start(4, "", "");
    struct cable cable = {.plugged = true};
    test_hub_feed(test, 0, numbered_frame(0x100, 0), 1);
    run_cable(test, &cable, MS(120));
    assert_int_equal(count_looped(test), 1);
    size_t storm = test->ports[1].count;
    assert_true(storm < 40);

    for (uint32_t i = 1; i <= 50; i++) {
        test_hub_feed(test, 0, numbered_frame(0x100, i), 1);
        run_cable(test, &cable, MS(20));
        assert_int_equal(count_looped(test), 1);
    }
    assert_int_equal(test->ports[1].count, storm + 50);

    cable.plugged = false;
    run_cable(test, &cable, MS(100));
    assert_int_equal(count_looped(test), 0);
    test_hub_stop(test);
}

/* The frame then seems to come from one of the two ends, and only its returns on the other count.
 */
static void a_loop_is_found_after_a_lap_that_was_slow(void **state)
{
    for (int64_t before_ns = 0; before_ns < MS(80); before_ns += MS(1)) {
        struct test_hub *test = test_hub_start(4, "containment = { quiet_ms = 60000; };", "");
        struct cable cable = {.plugged = true};
        test_hub_feed(test, 0, numbered_frame(0x100, 0), 1);
        run_cable(test, &cable, before_ns);
        test_hub_wait(test, MS(10));
        run_cable(test, &cable, MS(200));
        assert_int_equal(count_looped(test), 1);
        test_hub_stop(test);
    }
}

static void twin_senders_at_any_rate_lose_nothing(void **state)
{
    for (int64_t period_us = 250; period_us <= 30000; period_us += 250) {
        struct test_hub *test = test_hub_start(4, "", "");
        for (int i = 0; i < 300; i++) {
            test_hub_feed(test, 2, numbered_frame(0x100, 0), 1);
            test_hub_wait(test, 100 * NS_PER_US);
            test_hub_feed(test, 3, numbered_frame(0x100, 0), 1);
            test_hub_wait(test, (period_us - 100) * NS_PER_US);
        }
        test_hub_wait(test, MS(100));
        assert_int_equal(test->ports[0].count, 600);
        test_hub_stop(test);
    }
}

static void one_nodes_repeats_are_never_even_delayed(void **state)
{
    struct test_hub *test = test_hub_start(2, "", "");
    for (size_t i = 1; i <= 10000; i++) {
        test_hub_feed(test, 0, numbered_frame(0x100, 0), 1);
        assert_int_equal(test->ports[1].count, i);
        test_hub_wait(test, 200 * NS_PER_US);
    }
    test_hub_stop(test);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_end_stays_disabled_until_the_cable_is_pulled),
        cmocka_unit_test(a_loop_is_found_after_a_lap_that_was_slow),
        cmocka_unit_test(twin_senders_at_any_rate_lose_nothing),
        cmocka_unit_test(one_nodes_repeats_are_never_even_delayed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
