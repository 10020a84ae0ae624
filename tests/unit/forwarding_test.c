#include "test_hub.h"

static void sixty_four_ports_receive_one_common_order(void **state)
{
    enum {
        FRAMES = 5000
    };
    struct test_hub *test = test_hub_start(MAX_PORTS, "", "");
    unsigned sources[FRAMES];
    uint64_t seed = 1;
    for (uint32_t i = 0; i < FRAMES; i++) {
        struct frame frame = numbered_frame(random_below(&seed, 0x800), i);
        sources[i] = random_below(&seed, MAX_PORTS);
        instance_receive(test->hub, sources[i], &frame, test->now_ns, test->now_ns);
    }
    assert_true(instance_run(test->hub, test->now_ns, test->now_ns) == NEVER);

    for (unsigned port = 0; port < MAX_PORTS; port++) {
        size_t count = 0;
        for (uint32_t i = 0; i < FRAMES; i++)
            if (sources[i] != port)
                assert_int_equal(frame_number(&test->ports[port].sent[count++].frame), i);
        assert_int_equal(test->ports[port].count, count);
    }
    test_hub_stop(test);
}

static void one_port_is_enough(void **state)
{
    struct test_hub *test = test_hub_start(1, "", "");
    test_hub_feed(test, 0, numbered_frame(0x100, 0), 5000);
    assert_int_equal(test->ports[0].count, 0);
    assert_int_equal(test_hub_status(test, 0).totals.received, 5000);
    test_hub_stop(test);
}

static void a_deliver_list_filters_without_counting_a_loss(void **state)
{
    struct test_hub *test = test_hub_start(3, "", "deliver = [\"100-1FF\"];");
    test_hub_feed(test, 1, numbered_frame(0x1FF, 0), 1);
    test_hub_feed(test, 1, numbered_frame(0x200, 0), 2);
    assert_int_equal(test->ports[0].count, 1);
    assert_int_equal(test->ports[2].count, 3);
    assert_int_equal(test_hub_status(test, 0).totals.filtered, 2);
    test_hub_stop(test);
}

static void each_loss_has_its_port_and_cause(void **state)
{
    struct test_hub *test = test_hub_start(5, "", "");
    instance_set_link(test->hub, 1, (struct port_link){.up = true}, test->now_ns);
    instance_set_link(test->hub, 2, (struct port_link){0}, test->now_ns);
    test->ports[3].answer = SEND_REJECTED;
    test_hub_feed(test, 0, (struct frame){.id = 1, .length = 64, .flags = FRAME_FD}, 2);
    test_hub_feed(test, 0, (struct frame){.id = 1, .length = 13, .flags = FRAME_FD}, 1);

    assert_dropped(test, 0, LOSS_INVALID, 1);
    assert_dropped(test, 1, LOSS_FD_UNSUPPORTED, 2);
    assert_dropped(test, 2, LOSS_ABSENT, 2);
    assert_dropped(test, 3, LOSS_REJECTED, 2);
    assert_int_equal(test->ports[1].count + test->ports[2].count, 0);
    assert_int_equal(test->ports[4].count, 2);
    test_hub_stop(test);
}

static void age_counts_from_the_kernels_stamp_against_each_ports_limit(void **state)
{
    struct test_hub *test = test_hub_start(3, "", "max_age_ms = 200;");
    struct frame frame = numbered_frame(0x100, 0);
    instance_receive(test->hub, 1, &frame, test->now_ns - MS(100) - 1, test->now_ns);
    instance_receive(test->hub, 1, &frame, test->now_ns - MS(100), test->now_ns);
    instance_run(test->hub, test->now_ns, test->now_ns);
    assert_int_equal(test->ports[0].count, 2);
    assert_int_equal(test->ports[2].count, 1);
    assert_dropped(test, 2, LOSS_EXPIRED, 1);
    test_hub_stop(test);
}

static void leave_queue(struct test_hub *test, bool discarded)
{
    test->ports[0].holds_frame = false;
    instance_queue_emptied(test->hub, 0, discarded, test->now_ns);
    instance_run(test->hub, test->now_ns, test->now_ns);
}

static void a_stall_idles_the_port_and_lets_no_old_frame_out(void **state)
{
    struct test_hub *test = test_hub_start(3, "", "");
    test->ports[0].answer = SEND_QUEUED;
    test_hub_feed(test, 1, numbered_frame(0x100, 0), 10);
    assert_int_equal(test->ports[2].count, 10);
    test_hub_wait(test, MS(99));
    assert_int_equal(test->ports[0].discards, 0);
    test_hub_wait(test, MS(1900));
    assert_int_equal(test->ports[0].discards, 1);
    assert_verdict(test, 0, PORT_IDLE, CAUSE_STUCK_RECESSIVE);

    leave_queue(test, true);
    assert_verdict(test, 0, PORT_IDLE, CAUSE_STUCK_RECESSIVE);
    assert_dropped(test, 0, LOSS_EXPIRED, 10);
    test_hub_feed(test, 1, numbered_frame(0x100, 1), 1);
    leave_queue(test, false);
    assert_verdict(test, 0, PORT_IDLE, CAUSE_NONE);
    assert_int_equal(test_hub_status(test, 0).sent, 1);
    test_hub_stop(test);
}

static void a_missed_wake_up_is_no_stall(void **state)
{
    struct test_hub *test = test_hub_start(2, "", "");
    test->ports[0].answer = SEND_QUEUED;
    test_hub_feed(test, 1, numbered_frame(0x100, 0), 1);
    test->ports[0].holds_frame = false;
    test_hub_wait(test, MS(500));
    assert_verdict(test, 0, PORT_IDLE, CAUSE_NONE);
    assert_int_equal(test_hub_status(test, 0).sent, 1);
    test_hub_stop(test);
}

static void a_port_that_keeps_refusing_is_stalled_too(void **state)
{
    struct test_hub *test = test_hub_start(2, "", "");
    test->ports[0].answer = SEND_BUSY;
    for (uint32_t i = 0; i < 50; i++) {
        test_hub_feed(test, 1, numbered_frame(0x100, i), 1);
        test_hub_wait(test, MS(10));
    }
    assert_verdict(test, 0, PORT_IDLE, CAUSE_STUCK_RECESSIVE);
    test->ports[0].answer = SEND_DONE;
    test_hub_wait(test, MS(10));
    assert_verdict(test, 0, PORT_IDLE, CAUSE_NONE);
    assert_int_equal(frame_number(&test->ports[0].sent[0].frame), 41);
    assert_dropped(test, 0, LOSS_EXPIRED, 41);
    test_hub_stop(test);
}

static void a_full_ring_costs_only_the_slow_port_its_oldest_frames(void **state)
{
    struct test_hub *test = test_hub_start(3, "", "deliver = [\"100\"];");
    test->ports[0].answer = SEND_BUSY;
    for (uint32_t i = 0; i < 3048; i++)
        test_hub_feed(test, 1, numbered_frame(0x100 + i % 2, i), 1);
    test->ports[0].answer = SEND_DONE;
    test_hub_wait(test, MS(1));

    assert_int_equal(test->ports[2].count, 3048);
    assert_dropped(test, 0, LOSS_QUEUE_FULL, 500);
    assert_int_equal(test->ports[0].count, 1024);
    for (uint32_t i = 0; i < 1024; i++)
        assert_int_equal(frame_number(&test->ports[0].sent[i].frame), 1000 + 2 * i);
    test_hub_stop(test);
}

static void an_unplugged_port_loses_what_waited_for_it(void **state)
{
    struct test_hub *test = test_hub_start(2, "", "");
    test->ports[0].answer = SEND_QUEUED;
    test_hub_feed(test, 1, numbered_frame(0x100, 0), 5);
    assert_int_equal(test_hub_status(test, 0).queued, 5);
    instance_set_link(test->hub, 0, (struct port_link){0}, test->now_ns);
    assert_dropped(test, 0, LOSS_ABSENT, 5);
    assert_true(instance_run(test->hub, test->now_ns, test->now_ns) == NEVER);
    test_hub_stop(test);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(sixty_four_ports_receive_one_common_order),
        cmocka_unit_test(one_port_is_enough),
        cmocka_unit_test(a_deliver_list_filters_without_counting_a_loss),
        cmocka_unit_test(each_loss_has_its_port_and_cause),
        cmocka_unit_test(age_counts_from_the_kernels_stamp_against_each_ports_limit),
        cmocka_unit_test(a_stall_idles_the_port_and_lets_no_old_frame_out),
        cmocka_unit_test(a_missed_wake_up_is_no_stall),
        cmocka_unit_test(a_port_that_keeps_refusing_is_stalled_too),
        cmocka_unit_test(a_full_ring_costs_only_the_slow_port_its_oldest_frames),
        cmocka_unit_test(an_unplugged_port_loses_what_waited_for_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
