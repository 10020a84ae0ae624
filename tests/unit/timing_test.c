#include <math.h>

#include "test_table.h"

static struct topology topology;
static struct timing timing;

#define assert_us(time_ns, wanted_us) assert_int_equal(llround(time_ns), (wanted_us)*NS_PER_US)

static void analyse(enum timing_path path)
{
    timing_free(&timing);
    assert_true(timing_analyse(&timing, &topology, path));
}

static int load_example(void **state)
{
    struct problem problem;
    return !topology_load(&topology, PAPER_EXAMPLE, &problem);
}

static int clean_up(void **state)
{
    timing_free(&timing);
    topology_free(&topology);
    return 0;
}

/* The figures of these three are from Pinho and Vasques (2003). */
static void table_3_with_no_protocols(void **state)
{
    static const int frames_us[] = {89, 127, 108, 108, 108};
    static const int responses_us[] = {519, 630, 741, 852, 852};
    for (uint32_t i = 0; i < topology.messages.count; i++)
        topology.messages.specs[i].stream.protocol = PROTOCOL_UNRELIABLE;
    analyse(TIMING_ON_BUS);
    for (size_t i = 0; i < COUNT_OF(responses_us); i++) {
        assert_us(timing.messages[i].frame_ns, frames_us[i]);
        assert_us(timing.messages[i].response_ns, responses_us[i]);
    }
    assert_int_equal(llround(timing.load * 1e6), 92900);
}

static void tables_4_and_5(void **state)
{
    static const struct {
        int confirm, deliver, after_error, response, worst, best;
    } rows[] = {
        {350, 969, 389, 519, 3394, 1058},  {0, 848, 0, 959, 2655, 975},
        {901, 2013, 0, 1070, 3984, 2121},  {1065, 2341, 0, 1234, 4640, 2449},
        {1229, 2558, 0, 1287, 5074, 2666},
    };
    analyse(TIMING_ON_BUS);
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        const struct message_timing *times = &timing.messages[i];
        assert_us(times->confirm_ns, rows[i].confirm);
        assert_us(times->deliver_ns, rows[i].deliver);
        assert_us(times->after_error_ns, rows[i].after_error);
        assert_us(times->response_ns, rows[i].response);
        assert_us(times->delivery_ns, rows[i].worst);
        assert_us(times->best_delivery_ns, rows[i].best);
        assert_int_equal(times->verdict, TIMING_MET);
    }
    assert_int_equal(llround(timing.load * 1e6), 117900);
}

static void table_6_and_the_decision(void **state)
{
    static const int common_us[][2] = {{8984, 7121}, {13640, 9449}, {12729, 8641}};
    analyse(TIMING_ON_BUS);
    for (size_t i = 0; i < COUNT_OF(common_us); i++) {
        const struct stream_settings *stream = &topology.messages.specs[2 + i].stream;
        const struct message_timing *times = &timing.messages[2 + i];
        assert_us((double)stream->latest_ns + times->delivery_ns, common_us[i][0]);
        assert_us((double)stream->earliest_ns + times->best_delivery_ns, common_us[i][1]);
        assert_us(times->decide_ns, 6619);
    }
    assert_us(timing.messages[3].decision_ns, 11259);
}

/* It looks at a message's first instance only. This is for the lowest, with frames of 1 ms. */
static double response_of_1995_ms(const double *higher_periods_ms, size_t count, double bit_ms)
{
    for (int wait_ms = 0;; wait_ms++) {
        double work_ms = 0;
        for (size_t i = 0; i < count; i++)
            work_ms += ceil((wait_ms + bit_ms) / higher_periods_ms[i]);
        if (work_ms <= wait_ms)
            return wait_ms + 1;
    }
}

static void a_later_instance_misses_what_the_1995_analysis_accepts(void **state)
{
    test_table_read(&topology, "bitrate = 125000;",
                    "{ id = '1'; length = 7; period_ms = 2.5; },"
                    "{ id = '2'; length = 7; period_ms = 3.5; deadline_ms = 3.25; },"
                    "{ id = '3'; length = 7; period_ms = 3.5; deadline_ms = 3.25; }");
    analyse(TIMING_ON_BUS);
    assert_true(response_of_1995_ms((double[]){2.5, 3.5}, 2, 0.008) <= 3.25);
    assert_us(timing.messages[0].response_ns, 2000);
    assert_us(timing.messages[1].response_ns, 3000);
    assert_us(timing.messages[2].response_ns, 3500);
    assert_int_equal(timing.messages[1].verdict, TIMING_MET);
    assert_int_equal(timing.messages[2].verdict, TIMING_LATE);
}

static void jitter_delays_a_message_and_bunches_it(void **state)
{
    test_table_read(
        &topology, "",
        "{ id = '1'; period_ms = 10; jitter_ms = 9.9; }, { id = '2'; period_ms = 10; }");
    analyse(TIMING_ON_BUS);
    assert_us(timing.messages[0].response_ns, 9900 + 2 * 270);
    assert_us(timing.messages[1].response_ns, 3 * 270);
}

static void an_overload_leaves_higher_priorities_bounded_on_a_bus(void **state)
{
    test_table_read(&topology, "",
                    "{ id = '200'; period_ms = 0.5; }, { id = '00000001'; period_ms = 0.64; }");
    analyse(TIMING_ON_BUS);
    assert_int_equal(timing.by_priority[0], 1);
    assert_us(timing.messages[1].response_ns, 270 + 320);
    assert_int_equal(timing.messages[0].verdict, TIMING_UNBOUNDED);
    analyse(TIMING_THROUGH_HUB);
    assert_int_equal(timing.messages[0].verdict, TIMING_UNBOUNDED);
}

static void a_lone_message_takes_two_hops_and_the_hubs_delay(void **state)
{
    test_table_read(&topology, "", "{ id = '1'; from = 'a'; period_ms = 10; }");
    analyse(TIMING_THROUGH_HUB);
    assert_us(timing.messages[0].response_ns, 270 + 200 + 270);
    topology.ports[1].max_age_ns = MS(0.4);
    analyse(TIMING_THROUGH_HUB);
    assert_int_equal(timing.messages[0].verdict, TIMING_UNBOUNDED);
}

static void priority_through_the_hub_is_the_sources_lowest_until_share_takes_over(void **state)
{
    test_table_read(&topology, "adapter = \"flexcan\";",
                    "{ id = '1'; from = 'a'; to = 'd'; period_ms = 100; },"
                    "{ id = '2'; from = 'b'; to = 'd'; period_ms = 100; },"
                    "{ id = '3'; from = 'c'; length = 140; period_ms = 100; },"
                    "{ id = '4'; from = 'b'; period_ms = 100; }");
    analyse(TIMING_THROUGH_HUB);
    assert_true(timing.messages[0].response_ns < MS(2));
    assert_true(timing.messages[1].response_ns > 20 * MS(0.27));
    topology.ports[3].adapter = ADAPTER_PCAN_USB; /* it holds frames that it has echoed */
    analyse(TIMING_THROUGH_HUB);
    assert_true(timing.messages[0].response_ns > 20 * MS(0.27));
    topology.ports[3].adapter = ADAPTER_FLEXCAN;
    topology.ports[3].max_age_ns = MS(20);
    analyse(TIMING_THROUGH_HUB);
    assert_true(timing.messages[0].response_ns > 20 * MS(0.27));
}

static void a_stream_must_be_done_within_its_period(void **state)
{
    test_table_read(&topology, "",
                    "{ id = '1'; protocol = '2m'; period_ms = 5; deadline_ms = 99; }");
    analyse(TIMING_ON_BUS);
    assert_int_equal(timing.messages[0].verdict, TIMING_TOO_FREQUENT);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(table_3_with_no_protocols, load_example, clean_up),
        cmocka_unit_test_setup_teardown(tables_4_and_5, load_example, clean_up),
        cmocka_unit_test_setup_teardown(table_6_and_the_decision, load_example, clean_up),
        cmocka_unit_test_teardown(a_later_instance_misses_what_the_1995_analysis_accepts, clean_up),
        cmocka_unit_test_teardown(jitter_delays_a_message_and_bunches_it, clean_up),
        cmocka_unit_test_teardown(an_overload_leaves_higher_priorities_bounded_on_a_bus, clean_up),
        cmocka_unit_test_teardown(a_lone_message_takes_two_hops_and_the_hubs_delay, clean_up),
        cmocka_unit_test_teardown(
            priority_through_the_hub_is_the_sources_lowest_until_share_takes_over, clean_up),
        cmocka_unit_test_teardown(a_stream_must_be_done_within_its_period, clean_up),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
