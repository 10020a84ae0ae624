/* Real controllers: evidence from polls, and bus-off recovery. */
#include "test_hub.h"

static int start(void **state)
{
    struct test_hub *test = test_hub_start(2, "containment = { quiet_ms = 150; };", "");
    instance_set_link(test->hub, 0, (struct port_link){.up = true, .has_controller = true},
                      test->now_ns);
    *state = test;
    return 0;
}

static int stop(void **state)
{
    test_hub_stop(*state);
    return 0;
}

static void poll_shows(struct test_hub *test, enum controller_state state, uint16_t tec,
                       uint16_t rec)
{
    test_hub_wait(test, MS(1));
    struct controller_sample sample = {test->now_ns, state, true, false, tec, rec};
    instance_sample_controller(test->hub, 0, &sample, test->now_ns);
}

static void a_rise_counts_as_the_errors_behind_it(void **state)
{
    struct test_hub *test = *state;
    poll_shows(test, CONTROLLER_ERROR_ACTIVE, 0, 40);
    assert_counters(test, 0, 0, 0, 0); /* what happened before the hub came is no evidence */
    poll_shows(test, CONTROLLER_ERROR_ACTIVE, 16, 53);
    poll_shows(test, CONTROLLER_ERROR_ACTIVE, 16, 53);
    poll_shows(test, CONTROLLER_ERROR_ACTIVE, 0, 10);
    assert_counters(test, 0, 4 * 8, 0, 0);
    poll_shows(test, CONTROLLER_ERROR_ACTIVE, 0, 19); /* one error can cost 9 */
    assert_counters(test, 0, 5 * 8, 0, 0);
    poll_shows(test, CONTROLLER_ERROR_WARNING, 0, 19 + 11 * 9);
    assert_verdict(test, 0, PORT_DISABLED, CAUSE_BIT_FLIPPING);
}

static void an_unplugged_cable_is_not_taken_for_bit_flipping(void **state)
{
    struct test_hub *test = *state;
    poll_shows(test, CONTROLLER_ERROR_ACTIVE, 0, 0);
    poll_shows(test, CONTROLLER_ERROR_ACTIVE, 80, 0);
    assert_counters(test, 0, 0, 0, 10);
    poll_shows(test, CONTROLLER_ERROR_PASSIVE, 128, 0);
    assert_verdict(test, 0, PORT_IDLE, CAUSE_STUCK_RECESSIVE);
    poll_shows(test, CONTROLLER_ERROR_PASSIVE, 160, 0); /* missing ACKs cannot do this */
    assert_int_equal(test_hub_status(test, 0).counters.bfc, 4 * 8);
}

static void nor_is_a_node_that_is_switched_off_in_the_middle_of_a_frame(void **state)
{
    struct test_hub *test = *state;
    poll_shows(test, CONTROLLER_ERROR_ACTIVE, 0, 0);
    poll_shows(test, CONTROLLER_ERROR_PASSIVE, 128, 1);
    assert_verdict(test, 0, PORT_IDLE, CAUSE_STUCK_RECESSIVE);
}

static void an_error_in_a_frame_and_a_counter_counts_once(void **state)
{
    struct test_hub *test = *state;
    poll_shows(test, CONTROLLER_ERROR_ACTIVE, 0, 0);
    test_hub_feed(test, 0, error_frame_make(SIGN_NO_ACK), 2);
    poll_shows(test, CONTROLLER_ERROR_ACTIVE, 16, 0);
    test_hub_feed(test, 0, error_frame_make(SIGN_PROTOCOL), 3);
    poll_shows(test, CONTROLLER_ERROR_ACTIVE, 16, 10);
    assert_counters(test, 0, 24, 0, 2);
}

static void a_poll_that_beats_the_error_frames_counts_nothing(void **state)
{
    struct test_hub *test = *state;
    poll_shows(test, CONTROLLER_ERROR_ACTIVE, 0, 0);
    struct controller_sample sample = {test->now_ns, CONTROLLER_ERROR_ACTIVE, true, true, 0, 3};
    instance_sample_controller(test->hub, 0, &sample, test->now_ns);
    test_hub_feed(test, 0, error_frame_make(SIGN_PROTOCOL), 3);
    assert_counters(test, 0, 24, 0, 0);
}

static void a_port_returns_only_when_its_controller_leaves_receive_passive(void **state)
{
    struct test_hub *test = *state;
    poll_shows(test, CONTROLLER_ERROR_PASSIVE, 0, 130);
    assert_verdict(test, 0, PORT_DISABLED, CAUSE_ERROR_PASSIVE);
    for (int i = 0; i < 150; i++)
        poll_shows(test, CONTROLLER_ERROR_PASSIVE, 0, 130);
    assert_verdict(test, 0, PORT_DISABLED, CAUSE_ERROR_PASSIVE);
    poll_shows(test, CONTROLLER_ERROR_WARNING, 0, 127);
    test_hub_wait(test, 0);
    assert_verdict(test, 0, PORT_IDLE, CAUSE_NONE);
    assert_int_equal(test_hub_status(test, 0).isolations, 1);
}

static void a_bus_off_port_returns_only_with_its_controller(void **state)
{
    struct test_hub *test = *state;
    poll_shows(test, CONTROLLER_BUS_OFF, 255, 0);
    test_hub_feed(test, 1, numbered_frame(0x100, 0), 3);
    assert_dropped(test, 0, LOSS_BUS_OFF, 3);
    assert_int_equal(test->ports[0].count, 0);

    test_hub_wait(test, MS(100 + 200 + 400) - 1);
    assert_int_equal(test->ports[0].restarts, 2);
    instance_release(test->hub, 0, test->now_ns);
    test_hub_feed(test, 0, error_report(0x100 /* restarted */, 0, 0, 0, 0), 1);
    assert_verdict(test, 0, PORT_DISABLED, CAUSE_BUS_OFF);

    poll_shows(test, CONTROLLER_ERROR_ACTIVE, 0, 0);
    test_hub_wait(test, MS(60000));
    assert_verdict(test, 0, PORT_IDLE, CAUSE_NONE);
    assert_int_equal(test->ports[0].restarts, 3);
}

static void a_restarted_port_receives_while_it_sits_out_its_quiet_time(void **state)
{
    struct test_hub *test = *state;
    test_hub_feed(test, 0, error_frame_make(SIGN_BUS_OFF), 1);
    test_hub_wait(test, MS(100));
    poll_shows(test, CONTROLLER_ERROR_ACTIVE, 0, 0);
    test_hub_feed(test, 1, numbered_frame(0x100, 0), 1);
    assert_int_equal(test->ports[0].count, 1);
    assert_verdict(test, 0, PORT_DISABLED, CAUSE_BUS_OFF);
    test_hub_wait(test, MS(49));
    assert_verdict(test, 0, PORT_IDLE, CAUSE_NONE);
}

static void the_wait_for_a_restart_doubles_with_each_relapse(void **state)
{
    struct test_hub *test = *state;
    for (unsigned round = 0; round < 4; round++) {
        poll_shows(test, CONTROLLER_BUS_OFF, 255, 0);
        test_hub_wait(test, MS(100 << round) - 1);
        assert_int_equal(test->ports[0].restarts, round);
        test_hub_wait(test, 1);
        assert_int_equal(test->ports[0].restarts, round + 1);
        poll_shows(test, CONTROLLER_ERROR_ACTIVE, 0, 0);
    }
}

static void a_poll_from_before_the_bus_off_does_not_end_it(void **state)
{
    struct test_hub *test = *state;
    struct controller_sample stale = {.taken_ns = test->now_ns, .state = CONTROLLER_ERROR_ACTIVE};
    test_hub_wait(test, MS(1));
    test_hub_feed(test, 0, error_frame_make(SIGN_BUS_OFF), 1);
    instance_sample_controller(test->hub, 0, &stale, test->now_ns);
    assert_int_equal(test_hub_status(test, 0).controller.state, CONTROLLER_BUS_OFF);
}

static void a_link_that_goes_down_is_not_restarted(void **state)
{
    struct test_hub *test = *state;
    test_hub_feed(test, 0, error_frame_make(SIGN_BUS_OFF), 1);
    instance_set_link(test->hub, 0, (struct port_link){0}, test->now_ns);
    test_hub_wait(test, MS(1000));
    assert_int_equal(test->ports[0].restarts, 0);
}

#define ON_A_HUB(test) cmocka_unit_test_setup_teardown(test, start, stop)

int main(void)
{
    const struct CMUnitTest tests[] = {
        ON_A_HUB(a_rise_counts_as_the_errors_behind_it),
        ON_A_HUB(an_unplugged_cable_is_not_taken_for_bit_flipping),
        ON_A_HUB(nor_is_a_node_that_is_switched_off_in_the_middle_of_a_frame),
        ON_A_HUB(an_error_in_a_frame_and_a_counter_counts_once),
        ON_A_HUB(a_poll_that_beats_the_error_frames_counts_nothing),
        ON_A_HUB(a_port_returns_only_when_its_controller_leaves_receive_passive),
        ON_A_HUB(a_bus_off_port_returns_only_with_its_controller),
        ON_A_HUB(a_restarted_port_receives_while_it_sits_out_its_quiet_time),
        ON_A_HUB(the_wait_for_a_restart_doubles_with_each_relapse),
        ON_A_HUB(a_poll_from_before_the_bus_off_does_not_end_it),
        ON_A_HUB(a_link_that_goes_down_is_not_restarted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
