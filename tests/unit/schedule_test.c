/* A cycle in the whole hub: who gets blamed, and what event traffic waits for. */
#include "schedule/ftt/ftt_schedule.h"
#include "test_hub.h"

#define FTT                                                                                        \
    "ftt = { cycle_ms = 10; trigger_id = \"000\"; };"                                              \
    "messages = ({ id = \"100\"; from = \"p0\"; period_ms = 20; ftt = { trigger_bit = 0; }; });"
#define TDMA                                                                                       \
    "tdma = { cycle_ms = 10; reference = \"000\"; ber = 1e-5; };"                                  \
    "messages = ({ id = \"100\"; from = \"p0\"; slot = { start_ms = 2; }; });"
#define TIMED numbered_frame(0x100, 0)
#define EVENT numbered_frame(0x050, 0)

static unsigned count_sent(const struct test_hub *test, unsigned port, canid_t id)
{
    unsigned count = 0;
    for (size_t i = 0; i < test->ports[port].count; i++)
        count += test->ports[port].sent[i].frame.id == id;
    return count;
}

/* At the start of a cycle that asks for the message. */
static struct test_hub *start(const char *settings)
{
    struct test_hub *test = test_hub_start(3, settings, "");
    test_hub_wait(test, MS(40));
    return test;
}

static void an_asked_frame_passes_the_events_that_wait(void **state)
{
    struct test_hub *test = start(FTT);
    size_t before = test->ports[2].count;
    test_hub_feed(test, 1, EVENT, 3);
    test_hub_feed(test, 0, TIMED, 1);
    test_hub_wait(test, MS(9));
    const struct sent_frame *sent = test->ports[2].sent + before;
    assert_int_equal(test->ports[2].count, before + 4);
    assert_int_equal(sent[0].frame.id, 0x100);
    assert_true(sent[1].time_ns > sent[0].time_ns + MS(0.5));
    test_hub_stop(test);
}

static void frames_that_were_not_asked_for_isolate_until_they_stop(void **state)
{
    struct test_hub *test = start(FTT);
    for (int i = 0; i < 300; i++) {
        test_hub_feed(test, 0, TIMED, 1);
        test_hub_wait(test, MS(1));
    }
    assert_verdict(test, 0, PORT_DISABLED, CAUSE_UNTIMELY);
    assert_int_equal(test_hub_status(test, 0).isolations, 1);
    assert_dropped(test, 0, LOSS_UNTIMELY, 16);
    assert_int_equal(count_sent(test, 1, 0x100), 1);
    test_hub_wait(test, MS(100));
    assert_verdict(test, 0, PORT_IDLE, CAUSE_NONE);

    test_hub_feed(test, 1, numbered_frame(0x000, 0), 16);
    assert_verdict(test, 1, PORT_DISABLED, CAUSE_UNTIMELY);
    test_hub_stop(test);
}

static void observing_lets_an_untimely_frame_on_as_an_event(void **state)
{
    struct test_hub *test = start("guardian = { mode = \"observe\"; };" FTT);
    test_hub_feed(test, 0, TIMED, 3);
    test_hub_wait(test, MS(9));
    assert_int_equal(count_sent(test, 1, 0x100), 3);
    assert_int_equal(test_hub_record(test, 0).untimely, 2);
    test_hub_stop(test);
}

static void a_timed_frame_never_comes_out_late(void **state)
{
    struct test_hub *test = start(FTT);
    test->ports[1].answer = SEND_BUSY;
    test_hub_feed(test, 0, TIMED, 1);
    test_hub_wait(test, MS(16));
    test->ports[1].answer = SEND_DONE;
    test_hub_wait(test, MS(3));
    assert_int_equal(count_sent(test, 1, 0x100), 0);
    assert_int_equal(count_sent(test, 2, 0x100), 1);
    assert_dropped(test, 1, LOSS_EXPIRED, 2); /* with the trigger that followed it */
    test_hub_stop(test);
}

static void a_frame_crosses_only_in_its_slot(void **state)
{
    struct test_hub *test = start(TDMA);
    test_hub_feed(test, 0, TIMED, 1);
    test_hub_wait(test, MS(2.2));
    test_hub_feed(test, 0, TIMED, 2);
    test_hub_feed(test, 2, EVENT, 1);
    assert_int_equal(count_sent(test, 1, 0x100), 1);
    assert_int_equal(count_sent(test, 1, 0x050), 0);
    test_hub_wait(test, MS(7));
    test_hub_feed(test, 0, TIMED, 1);
    assert_int_equal(count_sent(test, 1, 0x050), 1);
    assert_dropped(test, 0, LOSS_UNTIMELY, 2);
    test_hub_stop(test);
}

static void a_window_is_retried_only_where_a_one_shot_attempt_failed(void **state)
{
    struct test_hub *test = start(TDMA);
    instance_set_link(test->hub, 1, (struct port_link){true, true, true, .is_one_shot = true},
                      test->now_ns);
    instance_set_link(test->hub, 2, (struct port_link){true, true, .has_controller = true},
                      test->now_ns);
    test_hub_wait(test, MS(2.2));
    test_hub_feed(test, 0, TIMED, 1);
    for (int i = 0; i < 15; i++) {
        test_hub_wait(test, MS(0.25));
        for (unsigned port = 1; port <= 2; port++)
            test_hub_feed(test, port, error_frame_make(SIGN_PROTOCOL), 1);
    }
    assert_in_range(count_sent(test, 1, 0x100), 2, 10);
    assert_int_equal(count_sent(test, 2, 0x100), 1);
    test_hub_stop(test);
}

static void a_late_reference_frame_is_not_held_against_its_node(void **state)
{
    struct test_hub *test = start(TDMA);
    for (int cycle = 0; cycle < 20; cycle++) {
        test_hub_wait(test, MS(5));
        test->ports[0].answer = SEND_BUSY;
        test_hub_wait(test, MS(6.5));
        test->ports[0].answer = SEND_DONE;
        test_hub_wait(test, MS(3));
        test_hub_feed(test, 0, TIMED, 1);
        test_hub_wait(test, MS(5.5));
    }
    assert_dropped(test, 0, LOSS_UNTIMELY, 20);
    assert_int_equal(test_hub_record(test, 0).untimely, 0);
    test_hub_stop(test);
}

static void an_observed_limit_does_not_make_the_master_ask_again(void **state)
{
    struct test_hub *test =
        start("guardian = { mode = \"observe\"; max_load = 0.01; burst = 1; };" FTT);
    for (int i = 0; i < 10; i++) {
        test_hub_feed(test, 0, TIMED, 1);
        test_hub_wait(test, MS(20));
    }
    assert_int_equal(test_hub_record(test, 0).babbling, 9);
    assert_int_equal(ftt_master_totals(ftt_schedule_master(test->hub->schedule)).messages.delivered,
                     10);
    assert_int_equal(count_sent(test, 1, 0x100), 10);
    test_hub_stop(test);
}

static void a_frame_that_fits_no_gap_holds_up_no_other_source(void **state)
{
    struct test_hub *test =
        start("bitrate = 60000; ftt = { cycle_ms = 10; trigger_id = \"000\"; };");
    for (int i = 0; i < 50; i++) {
        test_hub_feed(test, 0, (struct frame){.id = 0x010, .length = 64, .flags = FRAME_FD}, 1);
        test_hub_feed(test, 1, EVENT, 1);
        test_hub_wait(test, MS(20));
    }
    assert_int_equal(count_sent(test, 2, 0x010), 0);
    assert_int_equal(count_sent(test, 2, 0x050), 50);
    test_hub_stop(test);
}

static void a_port_gets_events_again_as_soon_as_its_node_stops_flooding(void **state)
{
    struct test_hub *test = start(FTT);
    instance_set_link(test->hub, 1, (struct port_link){true, true, .has_controller = true},
                      test->now_ns);
    for (int i = 0; i < 5000; i++) {
        test_hub_feed(test, 1, numbered_frame(0x700, 0), 1);
        test_hub_wait(test, MS(0.23));
    }
    test_hub_feed(test, 2, EVENT, 1);
    test_hub_wait(test, MS(20));
    assert_int_equal(count_sent(test, 1, 0x050), 1);
    test_hub_stop(test);
}

static void events_do_not_queue_in_a_controller(void **state)
{
    struct test_hub *test = start(TDMA);
    instance_set_link(test->hub, 1, (struct port_link){true, true, .has_controller = true},
                      test->now_ns);
    test_hub_feed(test, 2, EVENT, 20);
    test_hub_wait(test, MS(30));
    assert_int_equal(count_sent(test, 1, 0x050), 20);

    int64_t free_ns = LONG_AGO;
    for (size_t i = 0; i < test->ports[1].count; i++) {
        const struct sent_frame *sent = &test->ports[1].sent[i];
        assert_true(sent->time_ns >= free_ns);
        free_ns = sent->time_ns + wire_time_ns(&sent->frame, test->topology->ports[1].rates);
    }
    test_hub_stop(test);
}

static void a_trigger_that_a_port_cannot_take_is_counted(void **state)
{
    struct test_hub *test = start("ftt = { cycle_ms = 10; trigger_id = \"000\"; fd = true; };");
    instance_set_link(test->hub, 1, (struct port_link){.up = true}, test->now_ns);
    test_hub_wait(test, MS(30));
    assert_dropped(test, 1, LOSS_FD_UNSUPPORTED, 3);
    test_hub_stop(test);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_asked_frame_passes_the_events_that_wait),
        cmocka_unit_test(frames_that_were_not_asked_for_isolate_until_they_stop),
        cmocka_unit_test(observing_lets_an_untimely_frame_on_as_an_event),
        cmocka_unit_test(a_timed_frame_never_comes_out_late),
        cmocka_unit_test(a_frame_crosses_only_in_its_slot),
        cmocka_unit_test(a_late_reference_frame_is_not_held_against_its_node),
        cmocka_unit_test(an_observed_limit_does_not_make_the_master_ask_again),
        cmocka_unit_test(a_frame_that_fits_no_gap_holds_up_no_other_source),
        cmocka_unit_test(a_port_gets_events_again_as_soon_as_its_node_stops_flooding),
        cmocka_unit_test(events_do_not_queue_in_a_controller),
        cmocka_unit_test(a_trigger_that_a_port_cannot_take_is_counted),
        cmocka_unit_test(a_window_is_retried_only_where_a_one_shot_attempt_failed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
