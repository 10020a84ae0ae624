/* The tdma from cycle to cycle: late timers, stalls, reloads and the shadow hub. */
#include "test_tdma.h"
#include "topology/port_indices.h"

#define WINDOW_ARRIVES US(REFERENCE_US + 1000 + FRAME_US)

static struct tdma *tdma_of(void **state)
{
    return ((struct test_tdma *)*state)->tdma;
}

static void the_count_is_six_bytes_with_the_lowest_first(void **state)
{
    struct frame frame = tdma_reference_frame(REFERENCE_ID, UINT64_C(0x060504030201));
    assert_int_equal(frame.length, 6);
    assert_memory_equal(frame.data, "\1\2\3\4\5\6", 6);
}

static void lateness_does_not_add_up(void **state)
{
    struct tdma *tdma = tdma_of(state);
    for (int64_t count = 1; count < 1000; count++) {
        assert_int_equal(tdma_deadline(tdma), count * MS(10));
        expect_reference(tdma, count * MS(10) + US(200), (uint64_t)count);
    }
    assert_int_equal(tdma_status(tdma).totals.worst_lateness_ns, US(200));
}

static void slots_move_with_a_late_reference_frame(void **state)
{
    struct test_tdma *test = *state;
    expect_reference(test->tdma, MS(14), 1);
    assert_int_equal(offer(test->tdma, WINDOW_ID, MS(10) + WINDOW_ARRIVES), TDMA_EXCUSED);
    assert_int_equal(offer(test->tdma, WINDOW_ID, MS(13) + WINDOW_ARRIVES), TDMA_EXCUSED);
    assert_int_equal(offer(test->tdma, WINDOW_ID, MS(14) + WINDOW_ARRIVES), TDMA_IN_SLOT);
    expect_attempt(test->tdma, MS(14) + WINDOW_ARRIVES, WINDOW_ID, B_AND_C);

    int64_t slots_end_ns = MS(14) + test->topology.tdma->slots_end_ns;
    assert_true(slots_end_ns > MS(20));
    assert_int_equal(tdma_deadline(test->tdma), slots_end_ns);
    expect_reference(test->tdma, slots_end_ns, 2);
    assert_int_equal(tdma_deadline(test->tdma), MS(30));
}

static void a_node_is_excused_when_its_reference_frame_was_destroyed(void **state)
{
    struct tdma *tdma = tdma_of(state);
    expect_reference(tdma, MS(10), 1);
    tdma_note_error(tdma, PORT_B, MS(10.05));
    assert_int_equal(offer(tdma, WINDOW_ID, MS(19)), TDMA_UNTIMELY);
    expect_reference(tdma, MS(20), 2);
    tdma_note_error(tdma, PORT_A, MS(20.05));
    assert_int_equal(tdma_deadline(tdma), MS(30));
    assert_int_equal(offer(tdma, WINDOW_ID, MS(29)), TDMA_EXCUSED);
}

static void a_stall_leaves_no_backlog_and_keeps_the_phase(void **state)
{
    struct tdma *tdma = tdma_of(state);
    offer(tdma, WINDOW_ID, WINDOW_ARRIVES);
    assert_int_equal(offer(tdma, WINDOW_ID, MS(500) + WINDOW_ARRIVES), TDMA_EXCUSED);
    expect_attempt(tdma, MS(1007), 0, 0);
    expect_reference(tdma, MS(1010), 101);
    expect_reference(tdma, MS(2001), 200);
    struct tdma_totals totals = tdma_status(tdma).totals;
    assert_int_equal(totals.cycles, 3);
    assert_int_equal(totals.skipped_cycles, 198);
    assert_int_equal(totals.attempts, 0);
    assert_int_equal(totals.missed[PORT_B], 1);
}

static void a_reload_of_the_same_table_goes_on_in_mid_slot(void **state)
{
    struct test_tdma *newer = test_tdma_create(test_tdma_file, TDMA_FOLLOWER);
    expect_reference(tdma_of(state), MS(10), 1);
    offer(tdma_of(state), WINDOW_ID, MS(10) + WINDOW_ARRIVES);
    tdma_adopt(newer->tdma, tdma_of(state));
    test_tdma_destroy(*state);
    *state = newer;
    assert_int_equal(offer(newer->tdma, WINDOW_ID, MS(10) + WINDOW_ARRIVES), TDMA_DUPLICATE);
    expect_attempt(newer->tdma, MS(10) + WINDOW_ARRIVES, WINDOW_ID, B_AND_C);
    expect_reference(newer->tdma, MS(20), 2);
    assert_int_equal(tdma_status(newer->tdma).totals.cycles, 3);
}

static void a_changed_table_starts_with_the_next_cycle(void **state)
{
    struct test_tdma *newer = test_tdma_create(
        "bitrate = 1000000; tdma = {cycle_ms = 50; reference = \"001\"};"
        "ports = ({interface = \"a\"}, {interface = \"c\"}, {interface = \"d\"});"
        "messages = ({id = \"200\"; from = \"a\"; slot = {start_ms = 1; method = \"single\"}},"
        "            {id = \"300\"; from = \"a\"; slot = {start_ms = 30; method = \"single\"}});",
        TDMA_LEADER);
    offer(tdma_of(state), WINDOW_ID, WINDOW_ARRIVES);
    topology_keep_indices(&newer->topology, &((struct test_tdma *)*state)->topology);
    tdma_adopt(newer->tdma, tdma_of(state));
    assert_int_equal(offer(newer->tdma, DUPLICATES_ID, WINDOW_ARRIVES), TDMA_EXCUSED);
    expect_attempt(newer->tdma, WINDOW_ARRIVES, 0, 0);
    assert_int_equal(
        tdma_status(newer->tdma).totals.missed[topology_find_port(&newer->topology, "c")], 1);
    assert_int_equal(
        tdma_status(newer->tdma).totals.missed[topology_find_port(&newer->topology, "d")], 0);
    expect_reference(newer->tdma, MS(10), 1);
    assert_int_equal(tdma_deadline(newer->tdma), MS(60));
    assert_int_equal(offer(newer->tdma, DUPLICATES_ID, MS(10) + WINDOW_ARRIVES), TDMA_IN_SLOT);
    test_tdma_destroy(newer);
}

static int set_up_follower(void **state)
{
    *state = test_tdma_create(test_tdma_file, TDMA_FOLLOWER);
    return 0;
}

static void hear(struct tdma *tdma, unsigned port, uint64_t count, int64_t began_ns)
{
    struct frame frame = tdma_reference_frame(REFERENCE_ID, count);
    assert_int_equal(tdma_receive(tdma, port, &frame, began_ns + US(REFERENCE_US), 0),
                     TDMA_REFERENCE);
}

static void a_follower_judges_and_sends_nothing(void **state)
{
    struct tdma *tdma = tdma_of(state);
    struct frame copy = numbered_frame(WINDOW_ID, 0);
    assert_int_equal(offer(tdma, WINDOW_ID, WINDOW_ARRIVES), TDMA_EXCUSED);
    assert_int_equal(tdma_event_start(tdma, PORT_B, US(FRAME_US), MS(1)), MS(1));
    hear(tdma, PORT_A, 70, MS(3));
    hear(tdma, PORT_B, 70, MS(3.02));
    assert_int_equal(offer(tdma, WINDOW_ID, MS(3) + WINDOW_ARRIVES), TDMA_IN_SLOT);
    assert_int_equal(tdma_receive(tdma, PORT_B, &copy, MS(4.5), 0), TDMA_DUPLICATE);
    assert_true(tdma_event_start(tdma, PORT_B, US(FRAME_US), MS(4.5)) > MS(4.5));
    expect_attempt(tdma, MS(4.5), 0, 0);
    expect_attempt(tdma, MS(13), 0, 0);
    assert_int_equal(tdma_status(tdma).totals.cycles, 1);
}

static void a_promoted_follower_keeps_count_and_phase(void **state)
{
    struct tdma *tdma = tdma_of(state);
    hear(tdma, PORT_A, 70, MS(3.1));
    hear(tdma, PORT_A, 71, MS(13));
    hear(tdma, PORT_A, 73, MS(35)); /* late, after one that was lost */
    tdma_set_role(tdma, TDMA_LEADER, MS(55));
    expect_attempt(tdma, MS(55), 0, 0);
    assert_in_range(tdma_deadline(tdma), MS(63), MS(63.02));
    expect_reference(tdma, tdma_deadline(tdma), 76);
}

static void a_follower_is_not_led_astray_but_follows_a_new_count(void **state)
{
    struct tdma *tdma = tdma_of(state);
    hear(tdma, PORT_A, 70, MS(0));
    hear(tdma, PORT_B, 71, MS(6));
    hear(tdma, PORT_B, 9000, MS(10));
    assert_int_equal(tdma_status(tdma).count, 70);
    for (int64_t count = 0; count < 4; count++)
        hear(tdma, PORT_A, (uint64_t)count, MS(15) + count * MS(10));
    tdma_set_role(tdma, TDMA_LEADER, MS(50));
    expect_reference(tdma, MS(55), 4);
}

static void a_follower_that_heard_nothing_starts_afresh(void **state)
{
    tdma_set_role(tdma_of(state), TDMA_LEADER, MS(37));
    expect_reference(tdma_of(state), MS(37), 0);
}

static void a_demoted_server_drops_what_it_had_planned(void **state)
{
    offer(tdma_of(state), WINDOW_ID, WINDOW_ARRIVES);
    tdma_set_role(tdma_of(state), TDMA_FOLLOWER, WINDOW_ARRIVES);
    assert_int_equal(tdma_deadline(tdma_of(state)), NEVER);
    tdma_set_role(tdma_of(state), TDMA_LEADER, WINDOW_ARRIVES);
    expect_attempt(tdma_of(state), WINDOW_ARRIVES, 0, 0);
}

#define SERVER(name) cmocka_unit_test_setup_teardown(name, test_tdma_set_up, test_tdma_tear_down)
#define FOLLOWER(name) cmocka_unit_test_setup_teardown(name, set_up_follower, test_tdma_tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_count_is_six_bytes_with_the_lowest_first),
        SERVER(lateness_does_not_add_up),
        SERVER(slots_move_with_a_late_reference_frame),
        SERVER(a_node_is_excused_when_its_reference_frame_was_destroyed),
        SERVER(a_stall_leaves_no_backlog_and_keeps_the_phase),
        SERVER(a_reload_of_the_same_table_goes_on_in_mid_slot),
        SERVER(a_changed_table_starts_with_the_next_cycle),
        SERVER(a_demoted_server_drops_what_it_had_planned),
        FOLLOWER(a_follower_judges_and_sends_nothing),
        FOLLOWER(a_promoted_follower_keeps_count_and_phase),
        FOLLOWER(a_follower_is_not_led_astray_but_follows_a_new_count),
        FOLLOWER(a_follower_that_heard_nothing_starts_afresh),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
