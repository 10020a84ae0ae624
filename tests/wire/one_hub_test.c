/* How one hub isolates a port, and lets it back. */
#include "testbed.h"

enum {
    QUIET_BITS = 128 * 11
};

static struct testbed *hub_with_policy(enum hub_policy policy)
{
    struct testbed *bed = testbed_open((struct wire_settings){ONE_HUB, .policy = policy});
    for (int node = A; node <= C; node++)
        add_node(bed, 0);
    settle(bed);
    return bed;
}

static void assert_verdict(const struct testbed *bed, const struct wire_link *link,
                           struct verdict verdict, int64_t bit)
{
    const struct record *record = find_verdict(bed, link, verdict.state);
    assert_int_equal(bit_of(bed, record), bit);
    assert_int_equal(record->verdict.cause, verdict.cause);
}

static void send_f_every_100_bits(struct testbed *bed, int first_bit, int frames)
{
    for (int i = 0; i < frames; i++) {
        run_through(bed, first_bit + 100 * i - 1);
        send_frame(bed, A, F);
    }
    run_through(bed, first_bit + 100 * frames - 1);
}

static void a_lone_node_is_disabled_in_its_24th_attempt(void **state)
{
    struct testbed *bed = testbed_open((struct wire_settings){.hub_count = ONE_HUB});
    add_node(bed, 0);
    struct wire_link *empty = add_port(bed, 0);
    settle(bed);
    send_frame(bed, A, F);
    run_through(bed, 1767);
    for (unsigned i = 0; i < 16; i++)
        assert_int_equal(bit_of(bed, event_at(bed, A, CAN_BUS_ERROR, i)), F_ACK_SLOT + 72 * i);
    assert_int_equal(count_events(bed, A, CAN_BUS_ERROR), 24);
    assert_verdict(bed, link_of(bed, A), (struct verdict){PORT_DISABLED, CAUSE_BIT_FLIPPING}, 1767);
    assert_int_equal(empty->unit.total_charged, 0);
    testbed_close(bed);
}

static uint64_t charge_for_one_flip(unsigned hubs, int node, bool is_down, int bit)
{
    struct testbed *bed = three_nodes(hubs);
    struct wire_link *link = link_of(bed, node);
    flip(bed, is_down ? &link->down : &link->up, bit);
    send_frame(bed, A, F);
    run_through(bed, 400);
    for (const struct wire_link *other = bed->wire->links;
         other < bed->wire->links + bed->wire->link_count; other++)
        if (other != link)
            assert_in_range(other->unit.total_charged, 0,
                            other->unit.input == INPUT_SUBLINK ? 8 : 0);
    uint64_t charged = link->unit.total_charged;
    testbed_close(bed);
    return charged;
}

static void one_flipped_bit_is_charged_to_its_own_port_alone(void **state)
{
    for (unsigned hubs = ONE_HUB; hubs <= TWO_HUBS; hubs++) {
        for (int line = 0; line < 4; line++) {
            int node = line < 2 ? A : C;
            bool is_down = line % 2;
            int forties = 0;
            for (int bit = 0; bit <= 65; bit++) {
                uint64_t charged = charge_for_one_flip(hubs, node, is_down, bit);
                const LargestIntegralType allowed[] = {0, 8, 16, 40};
                assert_in_set(charged, allowed, COUNT_OF(allowed));
                forties += charged == 40;
            }
            assert_int_equal(forties, node == A && is_down ? 4 : 0);
        }
    }
}

/* Each attempt adds 9 to C's REC, and its ACK takes 1 off, so it is still active in the 16th. */
static void a_node_that_misreads_each_ack_delimiter_is_disabled_in_the_16th_attempt(void **state)
{
    struct testbed *bed = three_nodes(ONE_HUB);
    inject(bed, link_of(bed, C), "flip,id=123,bit=54");
    send_frame(bed, A, F);
    run_through(bed, 1500);
    assert_int_equal(bit_of(bed, find_verdict(bed, link_of(bed, C), PORT_DISABLED)),
                     bit_of(bed, event_at(bed, C, CAN_BUS_ERROR, 15)) + 1);
    assert_int_equal(total_charged(bed), 16 * 8);
    assert_int_equal(count_events(bed, B, CAN_RECEIVED), 1);
    testbed_close(bed);
}

/* Here C never gets to acknowledge, so its REC is 135 after 15 attempts, while its BFC is only 120.
 * It then harms nobody, until its passive flag is missed in the next error frame. */
static void
a_node_that_misreads_each_crc_delimiter_turns_passive_before_it_is_disabled(void **state)
{
    struct testbed *bed = three_nodes(ONE_HUB);
    inject(bed, link_of(bed, C), "flip,id=123,bit=52");
    send_frame(bed, A, F);
    run_through(bed, 1499);
    assert_int_equal(count_events(bed, A, CAN_BUS_ERROR), 15);
    assert_int_equal(event_at(bed, C, CAN_STATE_CHANGED, 1)->rec, 15 * 9);
    assert_int_equal(link_of(bed, C)->unit.total_charged, 15 * 8);
    assert_int_equal(count_events(bed, B, CAN_RECEIVED), 1);
    assert_null(find_verdict(bed, link_of(bed, C), PORT_DISABLED));

    flip(bed, &link_of(bed, B)->up, 1520);
    send_frame(bed, A, F);
    run_through(bed, 1550);
    assert_int_equal(link_of(bed, C)->unit.verdict.state, PORT_DISABLED);
    testbed_close(bed);
}

static void a_recessive_uplink_is_idle_at_the_third_ack_slot_and_harms_nobody(void **state)
{
    struct testbed *bed = three_nodes(ONE_HUB);
    force(bed, &link_of(bed, C)->up, RECESSIVE, 0, 400);
    send_f_every_100_bits(bed, 0, 5);
    assert_verdict(bed, link_of(bed, C), (struct verdict){PORT_IDLE, CAUSE_STUCK_RECESSIVE}, 253);
    assert_verdict(bed, link_of(bed, C), (struct verdict){PORT_ACTIVE, CAUSE_NONE}, 453);
    assert_string_equal(story_of(bed, B, CAN_RECEIVED), "123@60 123@160 123@260 123@360 123@460");
    assert_int_equal(total_charged(bed), 0);
    testbed_close(bed);
}

static void a_dominant_uplink_is_disabled_at_its_25th_bit(void **state)
{
    struct testbed *bed = three_nodes(ONE_HUB);
    force(bed, &link_of(bed, C)->up, DOMINANT, 0, FOR_GOOD);
    run_through(bed, 3000);
    assert_verdict(bed, link_of(bed, C), (struct verdict){PORT_DISABLED, CAUSE_STUCK_DOMINANT}, 24);
    assert_int_equal(link_of(bed, C)->unit.counters.bfc, 56);
    assert_int_equal(controller_of(bed, A)->rec, 17);
    assert_int_equal(controller_of(bed, B)->rec, 17);
    assert_null(find_verdict(bed, link_of(bed, C), PORT_IDLE));
    testbed_close(bed);
}

static void a_mended_uplink_is_back_after_1408_bits(void **state)
{
    for (enum hub_policy policy = POLICY_PROPOSED; policy <= POLICY_PROTOTYPE; policy++) {
        struct testbed *bed = hub_with_policy(policy);
        force(bed, &link_of(bed, C)->up, DOMINANT, 0, 100);
        run_through(bed, 3000);
        assert_verdict(bed, link_of(bed, C), (struct verdict){PORT_IDLE, CAUSE_NONE},
                       99 + QUIET_BITS);
        assert_int_equal(link_of(bed, C)->unit.counters.bfc, 0);
        testbed_close(bed);
    }
}

static void each_good_frame_pays_back_one_on_every_port(void **state)
{
    struct testbed *bed = three_nodes(ONE_HUB);
    force(bed, &link_of(bed, C)->up, DOMINANT, 22, 1);
    send_f_every_100_bits(bed, 0, 3);
    assert_int_equal(link_of(bed, C)->unit.counters.bfc, 8 - 3);
    send_f_every_100_bits(bed, 300, 10);
    assert_int_equal(link_of(bed, C)->unit.counters.bfc, 0);
    testbed_close(bed);
}

static void a_disabled_node_still_receives_and_returns_although_it_acknowledges(void **state)
{
    struct testbed *bed = hub_with_policy(POLICY_PROPOSED);
    force(bed, &link_of(bed, C)->up, DOMINANT, 0, 100);
    send_f_every_100_bits(bed, 100, 30);
    assert_int_equal(count_events(bed, C, CAN_RECEIVED), 30);
    /* Its 14 ACKs are not counted as quiet, nor held against it. It returns in mid-frame. */
    assert_int_equal(bit_of(bed, find_verdict(bed, link_of(bed, C), PORT_IDLE)),
                     99 + QUIET_BITS + 14);
    assert_int_equal(link_of(bed, C)->unit.verdict.state, PORT_ACTIVE);
    assert_int_equal(link_of(bed, C)->unit.total_charged, 56);
    testbed_close(bed);
}

static void the_prototype_keeps_out_a_node_that_acknowledges(void **state)
{
    struct testbed *bed = hub_with_policy(POLICY_PROTOTYPE);
    force(bed, &link_of(bed, C)->up, DOMINANT, 0, 100);
    send_f_every_100_bits(bed, 100, 30);
    assert_int_equal(link_of(bed, C)->unit.verdict.state, PORT_DISABLED);
    testbed_close(bed);
}

static void a_harmful_dominant_bit_starts_the_wait_again_and_a_hidden_one_does_not(void **state)
{
    for (int is_hidden = 0; is_hidden <= 1; is_hidden++) {
        struct testbed *bed = three_nodes(ONE_HUB);
        struct wire_link *port = add_port(bed, 0);
        int bit = is_hidden ? 1022 : 1020;
        force(bed, &port->up, DOMINANT, 0, 100);
        force(bed, &port->up, DOMINANT, bit, 1);
        send_f_every_100_bits(bed, 1000, 1);
        run_through(bed, 3000);
        assert_int_equal(bit_of(bed, find_verdict(bed, port, PORT_IDLE)),
                         (is_hidden ? 100 : bit) + QUIET_BITS);
        testbed_close(bed);
    }
}

static void a_noisy_port_stays_out_and_healthy_nodes_lose_nothing(void **state)
{
    struct testbed *bed = three_nodes(ONE_HUB);
    struct wire_link *port = add_port(bed, 0);
    inject(bed, port, "noise,ber=0.02");
    keep_all_busy(bed);
    run_through(bed, 100000);
    assert_non_null(find_verdict(bed, port, PORT_DISABLED));
    assert_int_equal(port->unit.verdict.state, PORT_DISABLED);
    assert_int_equal(port->unit.probation_frames, 0); /* it has never returned */
    assert_true(count_events(bed, B, CAN_RECEIVED) + 1 >=
                count_events(bed, A, CAN_SENT) + count_events(bed, C, CAN_SENT));
    for (int node = A; node <= C; node++)
        assert_null(find_verdict(bed, link_of(bed, node), PORT_DISABLED));
    testbed_close(bed);
}

/* The port is dominant just long enough to be disabled. */
static int64_t bits_in_isolation(struct testbed *bed, struct wire_link *port)
{
    start_counting(bed);
    force(bed, &port->up, DOMINANT, 0, 25);
    run_through(bed, 257 * QUIET_BITS);
    return bit_of(bed, find_verdict(bed, port, PORT_IDLE)) -
           bit_of(bed, find_verdict(bed, port, PORT_DISABLED));
}

static void each_relapse_makes_the_isolation_four_times_as_long_up_to_256_times(void **state)
{
    static const int factors[] = {1, 4, 16, 64, 256, 256};
    for (enum hub_policy policy = POLICY_PROPOSED; policy <= POLICY_PROTOTYPE; policy++) {
        struct testbed *bed = testbed_open((struct wire_settings){ONE_HUB, .policy = policy});
        struct wire_link *port = add_port(bed, 0);
        run_through(bed, 20);
        for (unsigned i = 0; i < COUNT_OF(factors); i++)
            assert_int_equal(bits_in_isolation(bed, port),
                             QUIET_BITS * (policy == POLICY_PROPOSED ? factors[i] : 1));
        testbed_close(bed);
    }
}

static void an_isolation_after_1024_good_frames_is_no_relapse(void **state)
{
    struct testbed *bed = three_nodes(ONE_HUB);
    struct wire_link *port = add_port(bed, 0);
    assert_int_equal(bits_in_isolation(bed, port), QUIET_BITS);
    start_counting(bed);
    send_f_every_100_bits(bed, 0, 1023);
    assert_int_equal(bits_in_isolation(bed, port), 4 * QUIET_BITS);
    start_counting(bed);
    send_f_every_100_bits(bed, 0, 1024);
    assert_int_equal(bits_in_isolation(bed, port), QUIET_BITS);
    testbed_close(bed);
}

/* A and B share a port. */
static struct testbed *hub_with_a_segment(enum input_kind input)
{
    struct testbed *bed = testbed_open((struct wire_settings){.hub_count = ONE_HUB});
    struct wire_link *segment = wire_add_link(bed->wire, 0, input);
    add_node_on(bed, segment, NULL, (struct can_modes){0});
    add_node_on(bed, segment, NULL, (struct can_modes){0});
    add_node(bed, 0);
    add_node(bed, 0);
    bed->wire->settings.steps_every_bit = true;
    settle(bed);
    return bed;
}

static void a_segment_may_acknowledge_its_own_frames_and_a_node_may_not(void **state)
{
    for (enum input_kind input = INPUT_NODE; input <= INPUT_SEGMENT; input++) {
        struct testbed *bed = hub_with_a_segment(input);
        keep_all_busy(bed);
        run_through(bed, 20000);
        assert_int_equal(total_charged(bed) == 0, input == INPUT_SEGMENT);
        assert_int_not_equal(count_events(bed, A, CAN_SENT), 0);
        testbed_close(bed);
    }
}

static void the_flags_of_a_segment_may_overlap_for_12_bits(void **state)
{
    for (int bits = 12; bits <= 13; bits++) {
        struct testbed *bed = hub_with_a_segment(INPUT_SEGMENT);
        force(bed, &link_of(bed, D)->up, DOMINANT, F_CRC_DELIMITER, 1);
        force(bed, &link_of(bed, A)->up, DOMINANT, F_ACK_SLOT, bits);
        send_frame(bed, C, F);
        run_through(bed, 300);
        assert_int_equal(link_of(bed, A)->unit.total_charged, bits == 12 ? 0 : 16);
        testbed_close(bed);
    }
}

static void a_segment_has_a_links_thresholds_and_adds_up_separate_quiet_runs(void **state)
{
    struct testbed *bed = hub_with_a_segment(INPUT_SEGMENT);
    struct wire_link *segment = link_of(bed, A);
    force(bed, &segment->up, DOMINANT, 0, 100);
    force(bed, &segment->up, DOMINANT, 100 + 64 * 11 + 5, 1);
    run_through(bed, 3000);
    assert_verdict(bed, segment, (struct verdict){PORT_DISABLED, CAUSE_STUCK_DOMINANT}, 24);
    assert_verdict(bed, segment, (struct verdict){PORT_IDLE, CAUSE_NONE}, 99 + QUIET_BITS + 6);
    testbed_close(bed);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_lone_node_is_disabled_in_its_24th_attempt),
        cmocka_unit_test(one_flipped_bit_is_charged_to_its_own_port_alone),
        cmocka_unit_test(a_node_that_misreads_each_ack_delimiter_is_disabled_in_the_16th_attempt),
        cmocka_unit_test(
            a_node_that_misreads_each_crc_delimiter_turns_passive_before_it_is_disabled),
        cmocka_unit_test(a_recessive_uplink_is_idle_at_the_third_ack_slot_and_harms_nobody),
        cmocka_unit_test(a_dominant_uplink_is_disabled_at_its_25th_bit),
        cmocka_unit_test(a_mended_uplink_is_back_after_1408_bits),
        cmocka_unit_test(each_good_frame_pays_back_one_on_every_port),
        cmocka_unit_test(a_disabled_node_still_receives_and_returns_although_it_acknowledges),
        cmocka_unit_test(the_prototype_keeps_out_a_node_that_acknowledges),
        cmocka_unit_test(a_harmful_dominant_bit_starts_the_wait_again_and_a_hidden_one_does_not),
        cmocka_unit_test(a_noisy_port_stays_out_and_healthy_nodes_lose_nothing),
        cmocka_unit_test(each_relapse_makes_the_isolation_four_times_as_long_up_to_256_times),
        cmocka_unit_test(an_isolation_after_1024_good_frames_is_no_relapse),
        cmocka_unit_test(a_segment_may_acknowledge_its_own_frames_and_a_node_may_not),
        cmocka_unit_test(the_flags_of_a_segment_may_overlap_for_12_bits),
        cmocka_unit_test(a_segment_has_a_links_thresholds_and_adds_up_separate_quiet_runs),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
