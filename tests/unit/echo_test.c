/* What the hub makes of a driver's echoes. Port 0 is a real controller at 500 kbit/s. tests/sim
 * shows that the gaps let a node send. */
#include <linux/can/error.h>

#include "test_hub.h"

static struct test_hub *start(struct port_link link)
{
    struct test_hub *test = test_hub_start(2, "", "");
    link.up = link.has_controller = true;
    link.rates.nominal = link.rates.nominal ? link.rates.nominal : 500000;
    instance_set_link(test->hub, 0, link, test->now_ns);
    test->ports[0].has_true_echoes =
        link.has_echo && adapter_traits_of(link.adapter).echoes_when_sent;
    return test;
}

static struct test_hub *start_with(enum adapter_kind adapter)
{
    return start((struct port_link){.has_echo = true, .adapter = adapter});
}

static void flood(struct test_hub *test, int ms)
{
    for (int i = 0; i < 10 * ms; i++) {
        test_hub_feed(test, 1, numbered_frame(0x100, (uint32_t)(test->now_ns / NS_PER_US)), 1);
        test_hub_wait(test, MS(0.1));
    }
}

static void echo(struct test_hub *test, size_t position)
{
    struct frame frame = test->ports[0].sent[position].frame;
    frame.flags |= FRAME_ECHO;
    test_hub_feed(test, 0, frame, 1);
}

static void report_passive(struct test_hub *test)
{
    test_hub_feed(test, 0, error_report(CAN_ERR_CRTL, CAN_ERR_CRTL_TX_PASSIVE, 0, 0, 0), 1);
}

static void an_adapter_whose_node_is_off_is_given_only_a_few_frames(void **state)
{
    static const struct {
        enum adapter_kind adapter;
        size_t frames;
    } cases[] = {{ADAPTER_C_CAN, 2}, {ADAPTER_MCP251XFD, 3}, {ADAPTER_KVASER_LEAF, 7}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct test_hub *test = start_with(cases[i].adapter);
        report_passive(test);
        flood(test, 2000);
        assert_int_equal(test->ports[0].count, cases[i].frames);
        assert_verdict(test, 0, PORT_IDLE, CAUSE_STUCK_RECESSIVE);

        for (size_t position = 0; position < cases[i].frames; position++)
            echo(test, position);
        test_hub_wait(test, MS(1));
        const struct sent_frame *next = &test->ports[0].sent[cases[i].frames];
        assert_in_range(next->time_ns - frame_number(&next->frame) * NS_PER_US, 0, MS(100));
        assert_int_equal(test->ports[1].count, 0);
        assert_int_equal(test_hub_status(test, 0).totals.received, 0);
        test_hub_stop(test);
    }
}

static void a_lost_echo_is_made_up_for_by_the_next_or_by_time(void **state)
{
    struct test_hub *test = start_with(ADAPTER_FLEXCAN);
    flood(test, 5);
    echo(test, 1);
    test_hub_wait(test, MS(5));
    assert_int_equal(test->ports[0].count, 4);
    flood(test, 105);
    assert_int_equal(test->ports[0].count, 6);
    assert_verdict(test, 0, PORT_IDLE, CAUSE_NONE);
    test_hub_stop(test);
}

static void a_wire_that_is_busy_with_its_nodes_frames_has_not_stalled(void **state)
{
    struct test_hub *test = start_with(ADAPTER_FLEXCAN);
    test->ports[0].answer = SEND_QUEUED;
    for (uint32_t i = 0; i < 50; i++)
        test_hub_feed(test, 1, numbered_frame(0x700, i), 1);
    for (uint32_t i = 0; i < 1000; i++) {
        test_hub_wait(test, MS(0.25));
        test_hub_feed(test, 0, numbered_frame(0x010, i), 1);
    }
    assert_int_equal(test->ports[0].discards, 0);
    assert_dropped(test, 0, LOSS_EXPIRED, 0);
    assert_verdict(test, 0, PORT_ACTIVE, CAUSE_NONE);
    test_hub_stop(test);
}

static void frames_in_the_kernels_queue_count_as_they_leave_it(void **state)
{
    struct test_hub *test = test_hub_start(2, "hub_delay_ms = 1; max_age_ms = 100;", "");
    instance_set_link(test->hub, 0,
                      (struct port_link){true, .has_controller = true, .has_echo = true,
                                         .adapter = ADAPTER_FLEXCAN, .rates.nominal = 1000000},
                      test->now_ns);
    test->ports[0].has_true_echoes = true;
    test_hub_feed(test, 1, numbered_frame(0x100, 0), 1);
    test->ports[0].answer = SEND_QUEUED;
    for (uint32_t i = 1; i < 6; i++)
        test_hub_feed(test, 1, numbered_frame(0x100, i), 1);
    assert_int_equal(test->ports[0].count, 6);
    assert_int_equal(test_hub_status(test, 0).sent, 1);
    echo(test, 0);
    echo(test, 1);
    assert_int_equal(test_hub_status(test, 0).sent, 3);

    test_hub_wait(test, MS(101));
    assert_int_not_equal(test->ports[0].discards, 0);
    instance_queue_emptied(test->hub, 0, true, test->now_ns);
    assert_dropped(test, 0, LOSS_EXPIRED, 3);
    assert_int_equal(test_hub_status(test, 0).queued, 0);
    test_hub_stop(test);
}

static void a_node_that_stays_off_makes_no_events_and_does_not_fill_the_adapter(void **state)
{
    struct test_hub *test = start_with(ADAPTER_KVASER_LEAF);
    report_passive(test);
    flood(test, 500);
    size_t written = test->ports[0].count;
    unsigned events = test->event_count;
    for (uint32_t i = 0; i < 18000; i++) {
        test_hub_feed(test, 1, numbered_frame(0x100, i), 1);
        test_hub_wait(test, MS(10));
    }
    assert_int_equal(test->ports[0].count, written + 4);
    assert_int_equal(test->event_count, events);
    test_hub_stop(test);
}

/* The node loads a wire of 1 Mbit/s to 60 %, which would be more than all of a wire of 500 kbit/s.
 */
static size_t count_written_beside_a_fast_node(const char *settings)
{
    struct test_hub *test = test_hub_start(2, settings, "");
    instance_set_link(test->hub, 0, (struct port_link){true, .has_controller = true}, test->now_ns);
    for (uint32_t i = 0; i < 10000; i++) {
        struct frame frame = numbered_frame(0x200, i);
        frame.length = 8;
        test_hub_feed(test, 0, frame, 1);
        if (i % 50 == 0)
            test_hub_feed(test, 1, numbered_frame(0x100, i), 1);
        test_hub_wait(test, MS(0.2));
    }
    test_hub_wait(test, MS(200));
    size_t written = test->ports[0].count;
    test_hub_stop(test);
    return written;
}

static void a_wire_that_is_faster_than_the_hub_knows_still_gets_frames(void **state)
{
    assert_int_equal(count_written_beside_a_fast_node(""), 200);
    assert_in_range(count_written_beside_a_fast_node("bitrate = 500000;"), 40, 200);
}

static void a_stall_empties_the_kernels_queue_once(void **state)
{
    struct test_hub *test = start_with(ADAPTER_FLEXCAN);
    test_hub_feed(test, 1, numbered_frame(0x100, 0), 1);
    report_passive(test);
    test->ports[0].answer = SEND_QUEUED;
    for (int i = 0; i < 500; i++) {
        flood(test, 10);
        if (test->ports[0].holds_frame && test->ports[0].discards) {
            test->ports[0].holds_frame = false;
            instance_queue_emptied(test->hub, 0, true, test->now_ns);
        }
    }
    assert_int_equal(test->ports[0].discards, 1);
    test_hub_stop(test);
}

static void with_no_echoes_the_kernels_bit_rate_sets_the_pace(void **state)
{
    struct test_hub *test = start((struct port_link){.rates.nominal = 1000000});
    flood(test, 135);
    assert_in_range(test->ports[0].count, 990, 1003);
    test_hub_stop(test);
}

static void restart_after_bus_off(struct test_hub *test)
{
    test_hub_feed(test, 0, error_frame_make(SIGN_BUS_OFF), 1);
    test_hub_wait(test, MS(101));
    struct controller_sample sample = {test->now_ns, .state = CONTROLLER_ERROR_ACTIVE};
    instance_sample_controller(test->hub, 0, &sample, test->now_ns);
}

static void a_restarted_port_returns_only_when_a_frame_has_left(void **state)
{
    struct test_hub *test = start_with(ADAPTER_FLEXCAN);
    restart_after_bus_off(test);
    flood(test, 1000);
    assert_verdict(test, 0, PORT_DISABLED, CAUSE_BUS_OFF);
    echo(test, 0);
    assert_verdict(test, 0, PORT_IDLE, CAUSE_NONE);
    assert_int_equal(test_hub_status(test, 0).isolations, 1);
    test_hub_stop(test);
}

static void with_no_frame_to_try_it_returns_and_a_later_stall_shows_a_held_wire(void **state)
{
    struct test_hub *test = start_with(ADAPTER_FLEXCAN);
    restart_after_bus_off(test);
    test_hub_wait(test, MS(50));
    assert_verdict(test, 0, PORT_IDLE, CAUSE_NONE);
    flood(test, 1000);
    assert_verdict(test, 0, PORT_DISABLED, CAUSE_STUCK_DOMINANT);
    test_hub_feed(test, 0, numbered_frame(0x200, 0), 1);
    assert_verdict(test, 0, PORT_ACTIVE, CAUSE_NONE);
    assert_int_equal(test->ports[1].count, 1);
    test_hub_stop(test);
}

static void a_listen_only_port_counts_what_it_cannot_send(void **state)
{
    struct test_hub *test = start((struct port_link){.is_listen_only = true});
    test_hub_feed(test, 1, numbered_frame(0x100, 0), 20);
    assert_int_equal(test_hub_status(test, 0).sent, 0);
    assert_dropped(test, 0, LOSS_REJECTED, 20);
    test_hub_stop(test);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_adapter_whose_node_is_off_is_given_only_a_few_frames),
        cmocka_unit_test(a_lost_echo_is_made_up_for_by_the_next_or_by_time),
        cmocka_unit_test(a_wire_that_is_busy_with_its_nodes_frames_has_not_stalled),
        cmocka_unit_test(frames_in_the_kernels_queue_count_as_they_leave_it),
        cmocka_unit_test(a_node_that_stays_off_makes_no_events_and_does_not_fill_the_adapter),
        cmocka_unit_test(a_wire_that_is_faster_than_the_hub_knows_still_gets_frames),
        cmocka_unit_test(a_stall_empties_the_kernels_queue_once),
        cmocka_unit_test(with_no_echoes_the_kernels_bit_rate_sets_the_pace),
        cmocka_unit_test(a_restarted_port_returns_only_when_a_frame_has_left),
        cmocka_unit_test(with_no_frame_to_try_it_returns_and_a_later_stall_shows_a_held_wire),
        cmocka_unit_test(a_listen_only_port_counts_what_it_cannot_send),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
