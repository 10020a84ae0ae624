/* Errors near a frame's end make nodes disagree, and a hub neither cures nor worsens that (Barranco
 * 2010, 3.3.4 and 11.7.1; Pinho and Vasques 2003, 2.4). Each test runs on a bus and on a hub. */
#include "testbed.h"

static int on_a_bus(void **state)
{
    *state = three_nodes(BUS);
    return 0;
}

static int on_a_hub(void **state)
{
    *state = three_nodes(ONE_HUB);
    return 0;
}

static int close_testbed(void **state)
{
    testbed_close(*state);
    return 0;
}

static struct testbed *send_f_which_c_misreads_at(void **state, int bit)
{
    struct testbed *bed = *state;
    flip(bed, &link_of(bed, C)->down, bit);
    send_frame(bed, A, F);
    return bed;
}

static void assert_outcome(struct testbed *bed, const char *at_b, const char *at_c,
                           const char *sent)
{
    run_through(bed, 500);
    assert_string_equal(story_of(bed, B, CAN_RECEIVED), at_b);
    assert_string_equal(story_of(bed, C, CAN_RECEIVED), at_c);
    assert_string_equal(story_of(bed, A, CAN_SENT), sent);
}

static void an_error_at_bit_59_reaches_everyone_in_time(void **state)
{
    assert_outcome(send_f_which_c_misreads_at(state, 59), "123@138", "123@138", "123@139");
}

static void an_error_at_bit_60_doubles_the_frame_for_the_others(void **state)
{
    struct testbed *bed = send_f_which_c_misreads_at(state, 60);
    run_through(bed, 78);
    assert_int_equal(controller_of(bed, A)->tec, 8);
    assert_int_equal(controller_of(bed, C)->rec, 9);
    assert_outcome(bed, "123@60 123@139", "123@139", "123@140");
    assert_int_equal(link_of(bed, C)->unit.total_charged, 8 * bed->wire->settings.hub_count);
    assert_int_equal(total_charged(bed), link_of(bed, C)->unit.total_charged);
}

static void a_frame_that_overtakes_the_retry_is_seen_in_two_orders(void **state)
{
    struct testbed *bed = send_f_which_c_misreads_at(state, 60);
    run_through(bed, 60);
    send_frame(bed, B, "100#");
    assert_outcome(bed, "123@60 123@190", "100@125 123@190", "123@191");
}

static void a_sender_that_crashes_before_its_retry_leaves_one_node_without(void **state)
{
    struct testbed *bed = send_f_which_c_misreads_at(state, 60);
    run_through(bed, 61);
    tap_set_crashed(bed->nodes[A].tap, true, bed->now_ns);
    assert_outcome(bed, "123@60", "", "");
}

static void a_one_shot_sender_leaves_one_node_without(void **state)
{
    controller_of(*state, A)->modes.one_shot = true;
    struct testbed *bed = send_f_which_c_misreads_at(state, 60);
    assert_outcome(bed, "123@60", "", "");
    assert_string_equal(story_of(bed, A, CAN_GAVE_UP), "123@61");
}

static void a_sender_that_misses_the_flag_reports_success(void **state)
{
    struct testbed *bed = send_f_which_c_misreads_at(state, 60);
    flip(bed, &link_of(bed, A)->down, 61);
    assert_outcome(bed, "123@60", "", "123@61");
}

static void an_error_at_bit_61_only_adds_an_overload_frame(void **state)
{
    struct testbed *bed = send_f_which_c_misreads_at(state, 61);
    run_through(bed, 62);
    for (int node = A; node <= C; node++)
        assert_int_equal(controller_of(bed, node)->phase, PHASE_OVERLOAD_FLAG);
    assert_outcome(bed, "123@60", "123@60", "123@61");
}

static void a_passive_receiver_misses_a_frame_and_nobody_knows(void **state)
{
    controller_of(*state, C)->rec = 140;
    struct testbed *bed = send_f_which_c_misreads_at(state, 52);
    assert_outcome(bed, "123@60", "", "123@61");
    assert_int_equal(total_charged(bed), 0);
}

#define ON_BOTH_NETWORKS(test)                                                                     \
    {#test "_on_a_bus", test, on_a_bus, close_testbed, NULL},                                      \
    {                                                                                              \
#test "_on_a_hub", test, on_a_hub, close_testbed, NULL                                     \
    }

int main(void)
{
    const struct CMUnitTest tests[] = {
        ON_BOTH_NETWORKS(an_error_at_bit_59_reaches_everyone_in_time),
        ON_BOTH_NETWORKS(an_error_at_bit_60_doubles_the_frame_for_the_others),
        ON_BOTH_NETWORKS(a_frame_that_overtakes_the_retry_is_seen_in_two_orders),
        ON_BOTH_NETWORKS(a_sender_that_crashes_before_its_retry_leaves_one_node_without),
        ON_BOTH_NETWORKS(a_one_shot_sender_leaves_one_node_without),
        ON_BOTH_NETWORKS(a_sender_that_misses_the_flag_reports_success),
        ON_BOTH_NETWORKS(an_error_at_bit_61_only_adds_an_overload_frame),
        ON_BOTH_NETWORKS(a_passive_receiver_misses_a_frame_and_nobody_knows),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
