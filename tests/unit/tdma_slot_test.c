/* The tdma within one cycle: what it takes, what it sends on, and event traffic. */
#include "test_tdma.h"

/* When the frames end if their node is on time. */
#define WINDOW_ARRIVES US(REFERENCE_US + 1000 + FRAME_US)
#define DUPLICATES_ARRIVE US(REFERENCE_US + 4000 + FRAME_US)
#define SINGLE_ARRIVES US(10000 + REFERENCE_US + 7000 + FRAME_US)

static struct tdma *tdma_of(void **state)
{
    return ((struct test_tdma *)*state)->tdma;
}

static const struct tdma_slot *slot_of(void **state, canid_t id)
{
    return message_table_find(&((struct test_tdma *)*state)->topology.messages, id)->slot;
}

static enum tdma_verdict judge(void **state, unsigned port, canid_t id, int64_t received_ns)
{
    struct frame frame = numbered_frame(id, 0);
    return tdma_classify(tdma_of(state), port, &frame, received_ns);
}

static void frames_are_judged_by_their_slot(void **state)
{
    int64_t start_ns = US(10000 + REFERENCE_US + 1000);
    int64_t first_ns = start_ns - US(GUARD_US + TDMA_REFERENCE_STUFF_BITS);
    int64_t last_ns = start_ns + US(600 + GUARD_US);
    expect_reference(tdma_of(state), MS(10), 1);
    assert_int_equal(judge(state, PORT_A, WINDOW_ID, first_ns - 1), TDMA_UNTIMELY);
    assert_int_equal(judge(state, PORT_A, WINDOW_ID, first_ns), TDMA_IN_SLOT);
    assert_int_equal(judge(state, PORT_A, WINDOW_ID, last_ns), TDMA_IN_SLOT);
    assert_int_equal(judge(state, PORT_A, WINDOW_ID, last_ns + 1), TDMA_UNTIMELY);
    assert_int_equal(judge(state, PORT_B, WINDOW_ID, start_ns), TDMA_UNTIMELY);
    assert_int_equal(judge(state, PORT_B, REFERENCE_ID, start_ns), TDMA_UNTIMELY);
    assert_int_equal(judge(state, PORT_A, EVENT_ID, start_ns), TDMA_EVENT);
    assert_int_equal(judge(state, PORT_A, 0x555, start_ns), TDMA_EVENT);
    assert_int_equal(judge(state, PORT_B, WINDOW_ID | CAN_RTR_FLAG, start_ns), TDMA_EVENT);

    struct frame too_long = {.id = WINDOW_ID, .length = 12, .flags = FRAME_FD};
    assert_int_equal(tdma_classify(tdma_of(state), PORT_A, &too_long, start_ns), TDMA_UNTIMELY);

    assert_int_equal(judge(state, PORT_A, SINGLE_ID, SINGLE_ARRIVES), TDMA_IN_SLOT);
    expect_reference(tdma_of(state), MS(20), 2);
    assert_int_equal(judge(state, PORT_A, SINGLE_ID, SINGLE_ARRIVES + MS(10)), TDMA_UNTIMELY);
    assert_int_equal(judge(state, PORT_A, SINGLE_ID, SINGLE_ARRIVES), TDMA_EXCUSED);
    assert_int_equal(tdma_status(tdma_of(state)).totals.empty_slots, 5);
}

static void with_no_wire_frames_take_no_time(void **state)
{
    int64_t earliest_ns = US(1000 - GUARD_US);
    assert_int_not_equal(judge(state, PORT_A, WINDOW_ID, earliest_ns), TDMA_IN_SLOT);
    tdma_set_link(tdma_of(state), PORT_A, (struct tdma_link){0});
    assert_int_equal(judge(state, PORT_A, WINDOW_ID, earliest_ns), TDMA_IN_SLOT);
}

static void only_the_port_with_the_error_gets_a_retry(void **state)
{
    struct tdma *tdma = tdma_of(state);
    assert_int_equal(offer(tdma, WINDOW_ID, WINDOW_ARRIVES), TDMA_IN_SLOT);
    expect_attempt(tdma, WINDOW_ARRIVES, WINDOW_ID, B_AND_C);
    tdma_note_error(tdma, PORT_C, WINDOW_ARRIVES + US(50));
    tdma_note_error(tdma, PORT_C, WINDOW_ARRIVES + US(60));
    assert_int_equal(tdma_deadline(tdma), WINDOW_ARRIVES + US(60 + 31));
    expect_attempt(tdma, tdma_deadline(tdma), WINDOW_ID, port_bit(PORT_C));

    /* A late report of the same failure, and an error that is too late to be this frame's. */
    tdma_note_error(tdma, PORT_C, WINDOW_ARRIVES + US(70));
    tdma_note_error(tdma, PORT_B, WINDOW_ARRIVES + US(FRAME_US + 100 + GUARD_US) + 1);
    expect_reference(tdma, MS(10), 1);
    struct tdma_totals totals = tdma_status(tdma).totals;
    assert_int_equal(totals.attempts, 3);
    assert_int_equal(totals.retries, 1);
    assert_int_equal(totals.missed[PORT_B] + totals.missed[PORT_C], 0);
}

static void no_retry_starts_too_late_for_the_window(void **state)
{
    struct tdma *tdma = tdma_of(state);
    int64_t last_ns = WINDOW_ARRIVES + US(600 - FRAME_US);
    offer(tdma, WINDOW_ID, WINDOW_ARRIVES);
    expect_attempt(tdma, WINDOW_ARRIVES, WINDOW_ID, B_AND_C);
    tdma_note_error(tdma, PORT_B, last_ns - US(31));
    tdma_note_error(tdma, PORT_C, last_ns - US(31) + 1);
    expect_attempt(tdma, last_ns, WINDOW_ID, port_bit(PORT_B));
    assert_int_equal(tdma_deadline(tdma), MS(10));
    assert_int_equal(tdma_status(tdma).totals.missed[PORT_C], 1);
}

static void a_controller_that_retries_by_itself_gets_the_frame_once(void **state)
{
    struct tdma *tdma = tdma_of(state);
    tdma_set_link(tdma, PORT_B, (struct tdma_link){.has_wire = true});
    offer(tdma, WINDOW_ID, WINDOW_ARRIVES);
    expect_attempt(tdma, WINDOW_ARRIVES, WINDOW_ID, B_AND_C);
    tdma_note_error(tdma, PORT_B, WINDOW_ARRIVES + US(50));
    assert_int_equal(tdma_deadline(tdma), MS(10));
}

static void a_single_shot_is_not_retried(void **state)
{
    struct tdma *tdma = tdma_of(state);
    expect_reference(tdma, MS(10), 1);
    offer(tdma, SINGLE_ID, SINGLE_ARRIVES);
    expect_attempt(tdma, SINGLE_ARRIVES, SINGLE_ID, B_AND_C);
    tdma_note_error(tdma, PORT_B, SINGLE_ARRIVES + US(1));
    assert_int_equal(tdma_deadline(tdma), MS(20));
    assert_int_equal(tdma_status(tdma).totals.missed[PORT_B], 1);
}

static void copies_are_taken_once_and_sent_on_with_their_gap(void **state)
{
    struct tdma *tdma = tdma_of(state);
    assert_int_equal(offer(tdma, DUPLICATES_ID, DUPLICATES_ARRIVE), TDMA_IN_SLOT);
    expect_attempt(tdma, DUPLICATES_ARRIVE, DUPLICATES_ID, B_AND_C);
    assert_int_equal(offer(tdma, DUPLICATES_ID, DUPLICATES_ARRIVE + US(200)), TDMA_DUPLICATE);
    assert_int_equal(tdma_deadline(tdma), DUPLICATES_ARRIVE + US(200));
    expect_attempt(tdma, DUPLICATES_ARRIVE + US(290), DUPLICATES_ID, B_AND_C);
    assert_int_equal(tdma_deadline(tdma), DUPLICATES_ARRIVE + US(490));
    expect_attempt(tdma, DUPLICATES_ARRIVE + US(490), DUPLICATES_ID, B_AND_C);
    assert_int_equal(tdma_deadline(tdma), MS(10));
}

static void a_late_hub_sends_only_what_ends_within_the_slot(void **state)
{
    struct tdma *tdma = tdma_of(state);
    int64_t room_ns = US(FRAME_US + 31);
    offer(tdma, WINDOW_ID, WINDOW_ARRIVES);
    expect_attempt(tdma, tdma_slot_closes_ns(slot_of(state, WINDOW_ID)) - room_ns + 1, 0, 0);
    offer(tdma, DUPLICATES_ID, DUPLICATES_ARRIVE);
    int64_t last_ns = tdma_slot_closes_ns(slot_of(state, DUPLICATES_ID)) - room_ns;
    expect_attempt(tdma, last_ns, DUPLICATES_ID, B_AND_C);
    expect_attempt(tdma, tdma_deadline(tdma), 0, 0);
    assert_int_equal(tdma_status(tdma).totals.missed[PORT_B], 1);
}

static int64_t event_start(void **state, unsigned port, int64_t now_ns)
{
    return tdma_event_start(tdma_of(state), port, US(FRAME_US), now_ns);
}

static void event_frames_keep_clear_of_slots_and_the_reference_frame(void **state)
{
    const struct tdma_slot *slot = slot_of(state, WINDOW_ID);
    int64_t last_ns = slot->opens_ns - US(FRAME_US + 31);
    assert_int_equal(event_start(state, PORT_B, 0), US(REFERENCE_US + 31));
    assert_int_equal(event_start(state, PORT_B, last_ns), last_ns);
    assert_int_equal(event_start(state, PORT_B, last_ns + 1), tdma_slot_closes_ns(slot));
    assert_int_equal(event_start(state, PORT_A, last_ns + 1), tdma_slot_closes_ns(slot));

    last_ns = MS(10) - US(FRAME_US + 31 + GUARD_US);
    assert_int_equal(event_start(state, PORT_B, last_ns), last_ns);
    assert_int_equal(event_start(state, PORT_B, last_ns + 1), MS(10) + US(REFERENCE_US + 31));
    assert_true(event_start(state, PORT_B, MS(11)) > MS(11)); /* the reference frame is overdue */
}

static void a_slot_holds_events_only_in_its_cycles_and_on_its_ports(void **state)
{
    assert_int_equal(event_start(state, PORT_B, SINGLE_ARRIVES - MS(10)), SINGLE_ARRIVES - MS(10));
    expect_reference(tdma_of(state), MS(10), 1);
    assert_true(event_start(state, PORT_B, SINGLE_ARRIVES) > SINGLE_ARRIVES);
    assert_int_equal(event_start(state, PORT_C, SINGLE_ARRIVES), SINGLE_ARRIVES);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, test_tdma_set_up, test_tdma_tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(frames_are_judged_by_their_slot),
        TEST(with_no_wire_frames_take_no_time),
        TEST(only_the_port_with_the_error_gets_a_retry),
        TEST(no_retry_starts_too_late_for_the_window),
        TEST(a_controller_that_retries_by_itself_gets_the_frame_once),
        TEST(a_single_shot_is_not_retried),
        TEST(copies_are_taken_once_and_sent_on_with_their_gap),
        TEST(a_late_hub_sends_only_what_ends_within_the_slot),
        TEST(event_frames_keep_clear_of_slots_and_the_reference_frame),
        TEST(a_slot_holds_events_only_in_its_cycles_and_on_its_ports),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
