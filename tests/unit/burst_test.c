/* Bursts that outlast max_age_ms. Port 0 is paced, and takes 1 ms for an 8-byte frame. */
#include "test_hub.h"

#define SLOW_PORT "bitrate = 135000; pace = true;"

static void feed_burst(struct test_hub *test, unsigned port, canid_t id, uint32_t frames)
{
    for (uint32_t i = 0; i < frames; i++)
        test_hub_feed(test, port, numbered_frame(id, i), 1);
}

static void bursts_of_600_frames_from_every_source_arrive_whole(void **state)
{
    struct test_hub *test = test_hub_start(5, "", SLOW_PORT);
    for (unsigned port = 1; port < 5; port++)
        feed_burst(test, port, 0x100 + port, 600);
    test_hub_wait(test, MS(2400));
    assert_int_equal(test->ports[0].count, 4 * 600);
    assert_int_equal(test->expiry_events, 0);
    test_hub_stop(test);
}

static void other_frames_do_not_wait_for_an_urgent_burst_to_end(void **state)
{
    struct test_hub *test = test_hub_start(3, "", SLOW_PORT);
    feed_burst(test, 1, 0x001, 600);
    test_hub_wait(test, MS(50));
    size_t sent = test->ports[0].count;
    test_hub_feed(test, 2, numbered_frame(0x7FF, 0), 1);
    test_hub_wait(test, MS(2));
    assert_true(test->ports[0].sent[sent].frame.id == 0x7FF ||
                test->ports[0].sent[sent + 1].frame.id == 0x7FF);
    test_hub_stop(test);
}

static void a_max_age_that_the_file_gives_is_strict_and_its_first_loss_is_reported(void **state)
{
    static const char *const places[][2] = {{"max_age_ms = 100;", SLOW_PORT},
                                            {"", SLOW_PORT "max_age_ms = 100;"}};
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        struct test_hub *test = test_hub_start(2, places[i][0], places[i][1]);
        for (int burst = 0; burst < 2; burst++) {
            feed_burst(test, 1, 0x100, 600);
            test_hub_wait(test, MS(1000));
        }
        assert_int_equal(test->ports[0].count, 2 * 101);
        assert_int_equal(test->expiry_events, 1);
        assert_in_range(test->last_expiry.needed_age_ns, MS(599), MS(602));
        test_hub_stop(test);
    }
}

static void a_lasting_overload_is_shed_down_to_the_max_age(void **state)
{
    struct test_hub *test = test_hub_start(2, "", SLOW_PORT);
    for (int tick = 0; tick < 4000; tick++) {
        test_hub_feed(test, 1, numbered_frame(0x100, (uint32_t)(test->now_ns / NS_PER_US)), 1);
        test_hub_wait(test, MS(0.5));
    }
    const struct test_port *port = &test->ports[0];
    for (size_t i = 0; i < port->count; i++)
        assert_in_range(port->sent[i].time_ns - frame_number(&port->sent[i].frame) * NS_PER_US, 0,
                        i < 710 ? MS(360) : MS(100));
    assert_int_equal(test->expiry_events, 1);
    test_hub_stop(test);
}

static void a_stall_in_a_burst_replays_nothing_old(void **state)
{
    struct test_hub *test = test_hub_start(2, "", SLOW_PORT);
    feed_burst(test, 1, 0x100, 600);
    test_hub_wait(test, MS(200));
    size_t sent = test->ports[0].count;
    test->ports[0].answer = SEND_BUSY;
    test_hub_wait(test, MS(120));
    test->ports[0].answer = SEND_DONE;
    test_hub_wait(test, MS(1000));
    assert_int_equal(test->ports[0].count, sent);
    assert_dropped(test, 0, LOSS_EXPIRED, 600 - sent);
    test_hub_stop(test);
}

static void nor_does_a_hub_that_was_frozen_in_one(void **state)
{
    struct test_hub *test = test_hub_start(2, "", SLOW_PORT);
    feed_burst(test, 1, 0x100, 600);
    test_hub_wait(test, MS(20));
    size_t sent = test->ports[0].count;
    int64_t frozen_ns = test->now_ns;
    test->now_ns += MS(150);
    struct frame unread = numbered_frame(0x200, 0);
    instance_receive(test->hub, 1, &unread, frozen_ns + MS(10), test->now_ns);
    test_hub_wait(test, MS(1000));
    assert_int_equal(test->ports[0].count, sent);
    test_hub_stop(test);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bursts_of_600_frames_from_every_source_arrive_whole),
        cmocka_unit_test(other_frames_do_not_wait_for_an_urgent_burst_to_end),
        cmocka_unit_test(a_max_age_that_the_file_gives_is_strict_and_its_first_loss_is_reported),
        cmocka_unit_test(a_lasting_overload_is_shed_down_to_the_max_age),
        cmocka_unit_test(a_stall_in_a_burst_replays_nothing_old),
        cmocka_unit_test(nor_does_a_hub_that_was_frozen_in_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
