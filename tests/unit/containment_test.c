/* The containment table, row by row, from kernel error frames to the port's verdict. */
#include <linux/can/error.h>

#include "base/throttle.h"
#include "test_hub.h"

#define BUS_ERROR (CAN_ERR_PROT | CAN_ERR_BUSERROR)
#define STUFF_ERROR error_report(BUS_ERROR, 0, CAN_ERR_PROT_STUFF, 0, 0)
#define BIT1_ERROR error_report(BUS_ERROR, 0, CAN_ERR_PROT_BIT1, 0, 0)
#define NO_ACK error_report(CAN_ERR_ACK, 0, 0, 0, 0)
#define GOOD numbered_frame(0x100, 0)

static int start(void **state)
{
    *state = test_hub_start(2, "containment = { max_quiet_ms = 3000; };", "");
    return 0;
}

static int stop(void **state)
{
    test_hub_stop(*state);
    return 0;
}

static void the_sixteenth_protocol_error_disables(void **state)
{
    struct test_hub *test = *state;
    test_hub_feed(test, 0, STUFF_ERROR, 15);
    assert_counters(test, 0, 120, 0, 0);
    assert_verdict(test, 0, PORT_IDLE, CAUSE_NONE);
    test_hub_feed(test, 0, STUFF_ERROR, 1);
    assert_verdict(test, 0, PORT_DISABLED, CAUSE_BIT_FLIPPING);
    assert_int_equal(test->last_event.counters.bfc, 128);
    assert_int_equal(test->ports[1].count, 0);
    assert_counters(test, 1, 0, 0, 0);
}

static void a_counter_at_its_threshold_is_not_past_it(void **state)
{
    struct test_hub *test = *state;
    test_hub_feed(test, 0, STUFF_ERROR, 15);
    test_hub_feed(test, 0, GOOD, 1);
    test_hub_feed(test, 0, STUFF_ERROR, 1);
    assert_counters(test, 0, 127, 0, 0);
    assert_verdict(test, 0, PORT_ACTIVE, CAUSE_NONE);
}

static void an_error_in_an_error_frame_counts_double(void **state)
{
    struct test_hub *test = *state;
    test_hub_feed(test, 0, error_report(BUS_ERROR, 0, CAN_ERR_PROT_FORM, 0x17, 0), 7);
    assert_counters(test, 0, 112, 0, 0);
    test_hub_feed(test, 0, error_report(BUS_ERROR, 0, CAN_ERR_PROT_OVERLOAD, 0, 0), 1);
    assert_verdict(test, 0, PORT_DISABLED, CAUSE_BIT_FLIPPING);
}

static void the_fifth_lost_recessive_bit_is_stuck_dominant(void **state)
{
    struct test_hub *test = *state;
    test_hub_feed(test, 0, BIT1_ERROR, 4);
    assert_counters(test, 0, 32, 24, 0);
    assert_verdict(test, 0, PORT_IDLE, CAUSE_NONE);
    test_hub_feed(test, 0, BIT1_ERROR, 1);
    assert_verdict(test, 0, PORT_DISABLED, CAUSE_STUCK_DOMINANT);
}

static void a_dominant_short_is_stuck_dominant(void **state)
{
    struct test_hub *test = *state;
    test_hub_feed(test, 0, error_report(CAN_ERR_TRX, 0, 0, 0, CAN_ERR_TRX_CANH_SHORT_TO_BAT), 5);
    assert_counters(test, 0, 40, 30, 0);
    assert_verdict(test, 0, PORT_DISABLED, CAUSE_STUCK_DOMINANT);
}

static void missing_acks_idle_the_port_but_never_isolate_it(void **state)
{
    struct test_hub *test = *state;
    test_hub_feed(test, 0, GOOD, 1);
    test_hub_feed(test, 0, NO_ACK, 16);
    assert_verdict(test, 0, PORT_ACTIVE, CAUSE_NONE);
    test_hub_feed(test, 0, NO_ACK, 1);
    assert_verdict(test, 0, PORT_IDLE, CAUSE_STUCK_RECESSIVE);
    test_hub_feed(test, 0, NO_ACK, 5000);
    assert_counters(test, 0, 0, 0, 17);
    test_hub_feed(test, 0, GOOD, 1);
    assert_verdict(test, 0, PORT_ACTIVE, CAUSE_NONE);
    assert_int_equal(test->ports[1].count, 2);
    assert_int_equal(test_hub_status(test, 0).isolations, 0);
}

static void transmit_passive_or_a_timeout_is_enough_alone(void **state)
{
    struct test_hub *test = *state;
    test_hub_feed(test, 0, error_report(CAN_ERR_CRTL, CAN_ERR_CRTL_TX_PASSIVE, 0, 0, 0), 1);
    test_hub_feed(test, 1, error_report(CAN_ERR_TX_TIMEOUT, 0, 0, 0, 0), 1);
    assert_verdict(test, 0, PORT_IDLE, CAUSE_STUCK_RECESSIVE);
    assert_verdict(test, 1, PORT_IDLE, CAUSE_STUCK_RECESSIVE);
}

static void transmit_passive_with_another_error_counts_as_that_error(void **state)
{
    struct test_hub *test = *state;
    test_hub_feed(
        test, 0,
        error_report(BUS_ERROR | CAN_ERR_CRTL, CAN_ERR_CRTL_TX_PASSIVE, CAN_ERR_PROT_BIT, 0, 0), 1);
    assert_counters(test, 0, 8, 0, 0);
}

static void receive_passive_and_bus_off_disable_at_once(void **state)
{
    struct test_hub *test = *state;
    test_hub_feed(test, 0, error_report(CAN_ERR_CRTL, CAN_ERR_CRTL_RX_PASSIVE, 0, 0, 0), 1);
    test_hub_feed(test, 1, error_report(CAN_ERR_BUSOFF, 0, 0, 0, 0), 1);
    assert_verdict(test, 0, PORT_DISABLED, CAUSE_ERROR_PASSIVE);
    assert_verdict(test, 1, PORT_DISABLED, CAUSE_BUS_OFF);

    test_hub_wait(test, MS(100));
    assert_verdict(test, 1, PORT_IDLE, CAUSE_NONE);
    assert_int_equal(test->ports[1].restarts, 0); /* a vcan has no controller */
}

static void harmless_reports_are_only_counted(void **state)
{
    struct test_hub *test = *state;
    test_hub_feed(test, 0, error_report(CAN_ERR_LOSTARB, 0, 0, 0, 0), 100);
    test_hub_feed(test, 0, error_report(CAN_ERR_CRTL, CAN_ERR_CRTL_RX_WARNING, 0, 0, 0), 101);
    test_hub_feed(test, 0, error_report(CAN_ERR_CRTL, CAN_ERR_CRTL_RX_OVERFLOW, 0, 0, 0), 102);
    test_hub_feed(test, 0, error_report(CAN_ERR_RESTARTED, 0, 0, 0, 0), 103);
    assert_counters(test, 0, 0, 0, 0);
    assert_int_equal(test->event_count, 0);

    struct port_totals totals = test_hub_status(test, 0).totals;
    assert_int_equal(totals.errors[SIGN_LOST_ARBITRATION], 100);
    assert_int_equal(totals.errors[SIGN_WARNING], 101);
    assert_int_equal(totals.dropped[LOSS_CONTROLLER_OVERFLOW], 102);
    assert_int_equal(totals.errors[SIGN_RESTARTED], 103);
}

static void good_frames_pay_back(void **state)
{
    struct test_hub *test = *state;
    test_hub_feed(test, 0, BIT1_ERROR, 2);
    test_hub_feed(test, 0, NO_ACK, 3);
    test_hub_feed(test, 1, GOOD, 4);
    assert_counters(test, 0, 12, 12, 3);
    assert_verdict(test, 0, PORT_IDLE, CAUSE_NONE);
    test_hub_feed(test, 0, GOOD, 1);
    assert_counters(test, 0, 11, 0, 2);
    assert_verdict(test, 0, PORT_ACTIVE, CAUSE_NONE);
    test_hub_feed(test, 0, GOOD, 50);
    assert_counters(test, 0, 0, 0, 0);
}

static void a_disabled_port_receives_but_is_not_heard(void **state)
{
    struct test_hub *test = *state;
    test_hub_feed(test, 0, STUFF_ERROR, 16);
    test_hub_feed(test, 0, GOOD, 3);
    test_hub_feed(test, 1, GOOD, 2);
    assert_int_equal(test->ports[1].count, 0);
    assert_int_equal(test->ports[0].count, 2);
    assert_dropped(test, 0, LOSS_DISABLED, 3);
    assert_counters(test, 0, 128, 0, 0);
}

static void assert_returns_after(struct test_hub *test, int64_t wait_ns)
{
    test_hub_wait(test, wait_ns - 1);
    assert_int_equal(test_hub_status(test, 0).verdict.state, PORT_DISABLED);
    test_hub_wait(test, 1);
    assert_verdict(test, 0, PORT_IDLE, CAUSE_NONE);
    assert_counters(test, 0, 0, 0, 0);
}

static void only_new_evidence_restarts_the_quiet_time(void **state)
{
    struct test_hub *test = *state;
    test_hub_feed(test, 0, STUFF_ERROR, 16);
    test_hub_wait(test, MS(90));
    test_hub_feed(test, 0, STUFF_ERROR, 1);
    test_hub_wait(test, MS(50));
    test_hub_feed(test, 0, NO_ACK, 20);
    test_hub_feed(test, 0, GOOD, 1);
    assert_returns_after(test, MS(50));
    assert_int_equal(test->event_count, 2);
}

static void the_wait_doubles_to_its_limit_and_resets_with_health(void **state)
{
    struct test_hub *test = *state;
    static const int waits_ms[] = {100, 200, 400, 800, 1600, 3000, 3000};
    for (size_t i = 0; i < COUNT_OF(waits_ms); i++) {
        test_hub_wait(test, MS(2999));
        test_hub_feed(test, 0, STUFF_ERROR, 16);
        assert_returns_after(test, MS(waits_ms[i]));
    }
    test_hub_wait(test, MS(3000));
    test_hub_feed(test, 0, STUFF_ERROR, 16);
    assert_returns_after(test, MS(100));
    assert_int_equal(test_hub_status(test, 0).isolations, 8);
}

static void a_frame_read_late_is_judged_by_when_it_came(void **state)
{
    struct test_hub *test = *state;
    struct frame frame = GOOD;
    test_hub_feed(test, 0, STUFF_ERROR, 16);
    test_hub_wait(test, MS(101));
    instance_receive(test->hub, 0, &frame, test->now_ns - MS(2), test->now_ns);
    assert_dropped(test, 0, LOSS_DISABLED, 1);
}

static void time_that_is_still_unread_is_no_quiet(void **state)
{
    struct test_hub *test = *state;
    test_hub_feed(test, 0, STUFF_ERROR, 16);
    instance_run(test->hub, test->now_ns + MS(99), test->now_ns + MS(500));
    assert_verdict(test, 0, PORT_DISABLED, CAUSE_BIT_FLIPPING);
}

static void an_operators_isolation_outlasts_quiet_faults_and_replugs(void **state)
{
    struct test_hub *test = *state;
    instance_isolate(test->hub, 0, test->now_ns);
    test_hub_feed(test, 0, STUFF_ERROR, 16);
    test_hub_wait(test, MS(60000));
    instance_set_link(test->hub, 0, (struct port_link){0}, test->now_ns);
    assert_verdict(test, 0, PORT_ABSENT, CAUSE_NONE);
    instance_set_link(test->hub, 0, (struct port_link){.up = true}, test->now_ns);
    assert_verdict(test, 0, PORT_DISABLED, CAUSE_OPERATOR);
    assert_int_equal(test_hub_status(test, 0).isolations, 1);

    instance_release(test->hub, 0, test->now_ns);
    test_hub_feed(test, 0, GOOD, 1);
    assert_int_equal(test->ports[1].count, 1);
}

static void release_ends_a_fault_and_its_back_off(void **state)
{
    struct test_hub *test = *state;
    test_hub_feed(test, 0, STUFF_ERROR, 16);
    instance_release(test->hub, 0, test->now_ns);
    assert_verdict(test, 0, PORT_IDLE, CAUSE_NONE);
    test_hub_feed(test, 0, STUFF_ERROR, 16);
    assert_returns_after(test, MS(100));
}

static void a_port_may_have_its_own_thresholds(void **state)
{
    struct test_hub *test = test_hub_start(2, "", "containment = { bft = 24; quiet_ms = 2.816; };");
    test_hub_feed(test, 0, STUFF_ERROR, 4);
    test_hub_feed(test, 1, STUFF_ERROR, 4);
    assert_verdict(test, 1, PORT_IDLE, CAUSE_NONE);
    assert_returns_after(test, 2816 * NS_PER_US);
    test_hub_stop(test);
}

static void the_throttle_passes_a_burst_then_one_a_second(void **state)
{
    struct throttle throttle = {LONG_AGO};
    unsigned passed = 0;
    for (int64_t now_ns = 0; now_ns <= 10 * NS_PER_S; now_ns += NS_PER_MS)
        passed += throttle_pass(&throttle, THROTTLE_FOR_LOG, now_ns);
    assert_int_equal(passed, 20 + 10);
}

#define ON_A_HUB(test) cmocka_unit_test_setup_teardown(test, start, stop)

int main(void)
{
    const struct CMUnitTest tests[] = {
        ON_A_HUB(the_sixteenth_protocol_error_disables),
        ON_A_HUB(a_counter_at_its_threshold_is_not_past_it),
        ON_A_HUB(an_error_in_an_error_frame_counts_double),
        ON_A_HUB(the_fifth_lost_recessive_bit_is_stuck_dominant),
        ON_A_HUB(a_dominant_short_is_stuck_dominant),
        ON_A_HUB(missing_acks_idle_the_port_but_never_isolate_it),
        ON_A_HUB(transmit_passive_or_a_timeout_is_enough_alone),
        ON_A_HUB(transmit_passive_with_another_error_counts_as_that_error),
        ON_A_HUB(receive_passive_and_bus_off_disable_at_once),
        ON_A_HUB(harmless_reports_are_only_counted),
        ON_A_HUB(good_frames_pay_back),
        ON_A_HUB(a_disabled_port_receives_but_is_not_heard),
        ON_A_HUB(only_new_evidence_restarts_the_quiet_time),
        ON_A_HUB(the_wait_doubles_to_its_limit_and_resets_with_health),
        ON_A_HUB(a_frame_read_late_is_judged_by_when_it_came),
        ON_A_HUB(time_that_is_still_unread_is_no_quiet),
        ON_A_HUB(an_operators_isolation_outlasts_quiet_faults_and_replugs),
        ON_A_HUB(release_ends_a_fault_and_its_back_off),
        cmocka_unit_test(a_port_may_have_its_own_thresholds),
        cmocka_unit_test(the_throttle_passes_a_burst_then_one_a_second),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
