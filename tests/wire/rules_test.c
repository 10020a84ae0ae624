/* The 18 rules of docs/bit-level.md, each made to fire by real controllers on one hub. In every
 * test A sends frame F, under the proposed policy. */
#include "testbed.h"

enum {
    ORDINARY = 8,
    SIGNALLING = 16,
};

static int send_f(void **state)
{
    struct testbed *bed = *state = three_nodes(ONE_HUB);
    bed->wire->settings.steps_every_bit = true;
    send_frame(bed, A, F);
    return 0;
}

static int close_testbed(void **state)
{
    testbed_close(*state);
    return 0;
}

static void drive(struct testbed *bed, int node, bool level, int first_bit, int bits)
{
    force(bed, &link_of(bed, node)->up, level, first_bit, bits);
}

/* After that bit: all that the port has been charged, and its mode. */
#define assert_judged(bed, bit, node, charged, expected_mode)                                      \
    do {                                                                                           \
        run_through(bed, bit);                                                                     \
        assert_int_equal(link_of(bed, node)->unit.total_charged, charged);                         \
        assert_int_equal(link_of(bed, node)->unit.mode, expected_mode);                            \
    } while (0)

/* A's data bit 24 is flipped on its way up, and flipped back on its way down. */
static void spoil_the_crc(struct testbed *bed)
{
    flip(bed, &link_of(bed, A)->up, 24);
    flip(bed, &link_of(bed, A)->down, 24);
}

/* Everybody flags in bits 53 to 58. The delimiter is bits 59 to 66. */
static void break_the_crc_delimiter(struct testbed *bed)
{
    drive(bed, B, DOMINANT, F_CRC_DELIMITER, 1);
}

static void a_candidate_becomes_a_receiver_when_it_loses_arbitration(void **state)
{
    struct testbed *bed = *state;
    send_frame(bed, B, "130#");
    run_through(bed, 6);
    assert_true(link_of(bed, B)->unit.is_transmitter);
    assert_false(link_of(bed, C)->unit.is_transmitter);
    assert_judged(bed, 7, B, 0, MODE_NORMAL);
    assert_false(link_of(bed, B)->unit.is_transmitter);
    assert_true(link_of(bed, A)->unit.is_transmitter);
}

static void a_silent_candidate_drops_out_at_a_dominant_stuff_bit(void **state)
{
    struct testbed *bed = *state;
    run_through(bed, 99);
    send_frame(bed, A, "7FF#");
    run_through(bed, 105);
    assert_true(link_of(bed, C)->unit.is_transmitter);
    assert_judged(bed, 106, C, 0, MODE_NORMAL);
    assert_false(link_of(bed, C)->unit.is_transmitter);
}

static void rule_1_charges_a_wrong_stuff_bit(void **state)
{
    drive(*state, A, DOMINANT, 17, 1);
    assert_judged(*state, 17, A, ORDINARY, MODE_FLAG);
}

static void rule_1_expects_no_flag_if_another_port_hid_the_error(void **state)
{
    drive(*state, A, RECESSIVE, 33, 1);
    drive(*state, C, DOMINANT, 33, 1);
    assert_judged(*state, 33, A, ORDINARY, MODE_NORMAL);
}

static void rule_2_charges_a_transmitter_for_a_dominant_ack_slot_or_eof(void **state)
{
    drive(*state, A, DOMINANT, F_ACK_SLOT, 1);
    drive(*state, A, DOMINANT, 57, 1);
    assert_judged(*state, F_ACK_SLOT, A, ORDINARY, MODE_NORMAL);
    assert_judged(*state, 57, A, 2 * ORDINARY, MODE_FLAG);
}

static void rule_3_charges_a_bad_crc_at_its_delimiter(void **state)
{
    spoil_the_crc(*state);
    assert_judged(*state, F_CRC_DELIMITER - 1, A, 0, MODE_NORMAL);
    assert_judged(*state, F_CRC_DELIMITER, A, ORDINARY, MODE_NORMAL);
}

static void rule_4_gives_a_transmitter_a_bit_to_learn_of_a_crc_error(void **state)
{
    spoil_the_crc(*state);
    flip(*state, &link_of(*state, B)->down, 24); /* so B acknowledges */
    assert_judged(*state, 54, A, ORDINARY, MODE_NORMAL);
    assert_judged(*state, 54, C, 0, MODE_FLAG);
    assert_judged(*state, 55, A, ORDINARY, MODE_FLAG);
    assert_judged(*state, 62, A, ORDINARY, MODE_DELIMITER);
}

static void rule_5_expects_a_flag_after_a_missing_ack(void **state)
{
    drive(*state, B, RECESSIVE, F_ACK_SLOT, 1);
    drive(*state, C, RECESSIVE, F_ACK_SLOT, 1);
    assert_judged(*state, F_ACK_SLOT, A, 0, MODE_FLAG);
}

static void rule_6_expects_a_flag_after_an_overwritten_bit(void **state)
{
    drive(*state, C, DOMINANT, 20, 1);
    assert_judged(*state, 20, A, 0, MODE_FLAG);
}

static void rule_7_charges_a_receiver_for_a_dominant_bit(void **state)
{
    drive(*state, C, DOMINANT, 22, 1);
    drive(*state, B, DOMINANT, F_CRC_DELIMITER, 1);
    assert_judged(*state, 22, C, ORDINARY, MODE_MAYBE_FLAG);
    assert_judged(*state, F_CRC_DELIMITER, B, ORDINARY, MODE_FLAG);
}

static void rule_7_charges_the_ack_of_a_bad_crc(void **state)
{
    spoil_the_crc(*state);
    drive(*state, B, DOMINANT, F_ACK_SLOT, 1);
    assert_judged(*state, F_ACK_SLOT, B, ORDINARY, MODE_MAYBE_FLAG);
}

static void rule_8_counts_a_missing_ack_and_rule_7_the_flag_after_it(void **state)
{
    flip(*state, &link_of(*state, C)->down, 24);
    assert_judged(*state, 54, C, 0, MODE_NORMAL);
    assert_int_equal(link_of(*state, C)->unit.counters.nackc, 1);
    assert_judged(*state, 55, C, ORDINARY, MODE_FLAG);
    assert_int_equal(link_of(*state, C)->unit.counters.nackc, 0);
}

static void rule_9_allows_an_overload_flag_in_the_first_intermission_bit(void **state)
{
    drive(*state, C, DOMINANT, 62, 1);
    assert_judged(*state, 62, C, 0, MODE_FLAG);
    assert_int_equal(link_of(*state, C)->unit.flag_bits, 1);
}

static void rule_10_charges_the_second_intermission_bit(void **state)
{
    drive(*state, C, DOMINANT, 63, 1);
    assert_judged(*state, 63, C, ORDINARY, MODE_FLAG);
    assert_judged(*state, 70, C, ORDINARY, MODE_DELIMITER);
}

static void rule_11_takes_the_third_intermission_bit_for_a_sof(void **state)
{
    drive(*state, C, DOMINANT, 64, 1);
    run_through(*state, 63);
    assert_false(link_of(*state, C)->unit.is_transmitter);
    assert_judged(*state, 64, C, 0, MODE_NORMAL);
    assert_true(link_of(*state, C)->unit.is_transmitter);
}

static void rule_12_takes_a_second_dominant_bit_for_a_flag(void **state)
{
    drive(*state, C, DOMINANT, 22, 2);
    assert_judged(*state, 23, C, ORDINARY, MODE_FLAG);
    assert_int_equal(link_of(*state, C)->unit.flag_bits, 1);
}

static void rule_13_charges_a_lone_dominant_bit_only_once(void **state)
{
    drive(*state, C, DOMINANT, 22, 1);
    assert_judged(*state, 23, C, ORDINARY, MODE_NORMAL);
}

static void rule_14_charges_every_sixth_bit_of_a_long_flag(void **state)
{
    break_the_crc_delimiter(*state);
    drive(*state, C, DOMINANT, 53, 20);
    for (int bits = 1; bits <= 20; bits++)
        assert_judged(*state, 52 + bits, C, (bits - 1) / 6 * SIGNALLING, MODE_FLAG);
}

static void rule_15_charges_a_short_flag(void **state)
{
    break_the_crc_delimiter(*state);
    drive(*state, C, RECESSIVE, 58, 1);
    assert_judged(*state, 58, C, SIGNALLING, MODE_DELIMITER);
}

static void rule_15_charges_a_passive_flag(void **state)
{
    controller_of(*state, C)->rec = 140;
    break_the_crc_delimiter(*state);
    assert_judged(*state, 53, C, SIGNALLING, MODE_DELIMITER);
}

static void rule_15_counts_the_bits_before_the_hub_knew_of_the_flag(void **state)
{
    flip(*state, &link_of(*state, C)->down, 17);
    assert_judged(*state, 23, C, ORDINARY, MODE_FLAG);
    assert_int_equal(link_of(*state, C)->unit.flag_bits, 5);
    assert_judged(*state, 24, C, ORDINARY, MODE_DELIMITER);
}

static void rule_16_ends_a_whole_flag_with_no_charge(void **state)
{
    break_the_crc_delimiter(*state);
    assert_judged(*state, 58, C, 0, MODE_FLAG);
    assert_judged(*state, 59, C, 0, MODE_DELIMITER);
}

static void rule_16_returns_to_the_frame_if_the_hub_saw_no_error(void **state)
{
    drive(*state, C, DOMINANT, 22, 2);
    assert_judged(*state, 24, C, ORDINARY + SIGNALLING, MODE_NORMAL);
}

static void rule_17_charges_a_broken_delimiter(void **state)
{
    break_the_crc_delimiter(*state);
    drive(*state, C, DOMINANT, 62, 1);
    assert_judged(*state, 62, C, SIGNALLING, MODE_FLAG);
}

static void rule_17_only_suspects_a_flag_while_other_flags_last(void **state)
{
    drive(*state, B, DOMINANT, F_CRC_DELIMITER, 12);
    drive(*state, C, DOMINANT, 60, 1);
    assert_judged(*state, 60, C, SIGNALLING, MODE_MAYBE_FLAG);
    assert_judged(*state, 61, C, SIGNALLING, MODE_DELIMITER);
}

static void rule_18_ends_the_delimiter_at_the_intermission(void **state)
{
    break_the_crc_delimiter(*state);
    assert_judged(*state, 65, A, 0, MODE_DELIMITER);
    assert_judged(*state, 66, A, 0, MODE_NORMAL);
    assert_false(link_of(*state, A)->unit.is_transmitter);
}

#define WHILE_A_SENDS_F(test) cmocka_unit_test_setup_teardown(test, send_f, close_testbed)

int main(void)
{
    const struct CMUnitTest tests[] = {
        WHILE_A_SENDS_F(a_candidate_becomes_a_receiver_when_it_loses_arbitration),
        WHILE_A_SENDS_F(a_silent_candidate_drops_out_at_a_dominant_stuff_bit),
        WHILE_A_SENDS_F(rule_1_charges_a_wrong_stuff_bit),
        WHILE_A_SENDS_F(rule_1_expects_no_flag_if_another_port_hid_the_error),
        WHILE_A_SENDS_F(rule_2_charges_a_transmitter_for_a_dominant_ack_slot_or_eof),
        WHILE_A_SENDS_F(rule_3_charges_a_bad_crc_at_its_delimiter),
        WHILE_A_SENDS_F(rule_4_gives_a_transmitter_a_bit_to_learn_of_a_crc_error),
        WHILE_A_SENDS_F(rule_5_expects_a_flag_after_a_missing_ack),
        WHILE_A_SENDS_F(rule_6_expects_a_flag_after_an_overwritten_bit),
        WHILE_A_SENDS_F(rule_7_charges_a_receiver_for_a_dominant_bit),
        WHILE_A_SENDS_F(rule_7_charges_the_ack_of_a_bad_crc),
        WHILE_A_SENDS_F(rule_8_counts_a_missing_ack_and_rule_7_the_flag_after_it),
        WHILE_A_SENDS_F(rule_9_allows_an_overload_flag_in_the_first_intermission_bit),
        WHILE_A_SENDS_F(rule_10_charges_the_second_intermission_bit),
        WHILE_A_SENDS_F(rule_11_takes_the_third_intermission_bit_for_a_sof),
        WHILE_A_SENDS_F(rule_12_takes_a_second_dominant_bit_for_a_flag),
        WHILE_A_SENDS_F(rule_13_charges_a_lone_dominant_bit_only_once),
        WHILE_A_SENDS_F(rule_14_charges_every_sixth_bit_of_a_long_flag),
        WHILE_A_SENDS_F(rule_15_charges_a_short_flag),
        WHILE_A_SENDS_F(rule_15_charges_a_passive_flag),
        WHILE_A_SENDS_F(rule_15_counts_the_bits_before_the_hub_knew_of_the_flag),
        WHILE_A_SENDS_F(rule_16_ends_a_whole_flag_with_no_charge),
        WHILE_A_SENDS_F(rule_16_returns_to_the_frame_if_the_hub_saw_no_error),
        WHILE_A_SENDS_F(rule_17_charges_a_broken_delimiter),
        WHILE_A_SENDS_F(rule_17_only_suspects_a_flag_while_other_flags_last),
        WHILE_A_SENDS_F(rule_18_ends_the_delimiter_at_the_intermission),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
