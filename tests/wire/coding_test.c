/* Frames as bits, and their time on a wire. */
#include "testbed.h"

static struct coded_frame encode(const char *text)
{
    struct frame frame = frame_of(text);
    struct coded_frame coded;
    frame_encode(&frame, &coded);
    return coded;
}

/* Spaces in `expected` part the fields. It covers the frame's first bits. */
static void assert_begins_with(const char *text, const char *expected)
{
    struct coded_frame coded = encode(text);
    char actual[128];
    unsigned i = 0;
    for (unsigned bit = 0; expected[i]; i++)
        actual[i] = " 01"[expected[i] == ' ' ? 0 : 1 + coded.levels[bit++]];
    actual[i] = '\0';
    assert_string_equal(actual, expected);
}

/* What the decoder first concludes, of a frame that is followed by recessive bits. */
static enum decoded decode(const struct coded_frame *coded, struct frame_decoder *decoder,
                           unsigned *bit)
{
    enum decoded result = DECODED_BIT;
    frame_decoder_start(decoder, true);
    for (*bit = 0; result == DECODED_BIT;) {
        ++*bit;
        result = frame_decoder_take(decoder, *bit >= coded->length || coded->levels[*bit]);
    }
    return result;
}

static void the_crc_of_123456789_is_059e(void **state)
{
    uint32_t crc = 0;
    for (const char *text = "123456789"; *text; text++)
        for (int bit = 7; bit >= 0; bit--)
            crc = crc15_add(crc, *text >> bit & 1);
    assert_int_equal(crc, 0x059E);
}

static void frame_f_has_62_bits_and_the_crc_365a(void **state)
{
    struct coded_frame coded = encode(F);
    assert_int_equal(coded.crc, 0x365A);
    assert_int_equal(coded.length, 62);
    assert_int_equal(coded.crc_delimiter_position + 1, F_ACK_SLOT);
    assert_begins_with(F, "0 00100100011 000 00110 11001010 111110110 011011001011010 111 1111111");
}

static void stuffing_makes_frames_of_50_109_and_124_bits(void **state)
{
    assert_int_equal(encode("000#").length, 50);
    assert_int_equal(encode("555#5555555555555555").length, 109);
    assert_int_equal(encode("000#0000000000000000").length, 124);
}

static void each_format_has_its_header(void **state)
{
    assert_begins_with("555#R5", "0 10101010101 1 0 0 0101");
    assert_begins_with("555#AAAAAAAAAAAAAAAA_D", "0 10101010101 0 0 0 1101 10101010");
    assert_begins_with("15555555#AAAAAAAAAAAAAAAA",
                       "0 10101010101 1 1 010101010101010101 0 0 0 1000 10101010");
    assert_begins_with("15555555#R3", "0 10101010101 1 1 010101010101010101 1 0 0 0011");
    assert_begins_with("555##1AAAA", "0 10101010101 0 0 1 0 1 0 0010 10101010");
    assert_begins_with("15555555##2AAAAAAAAAAAAAAAAAAAAAAAA",
                       "0 10101010101 1 1 010101010101010101 0 1 0 0 1 1001 10101010");
}

/* The data ends with five equal bits, and only the fixed stuff bit follows them. */
static void an_fd_frame_counts_its_stuff_bits_in_gray_code(void **state)
{
    assert_begins_with("555##1A0", "0 10101010101 001010 0001 10100000 1 0000 1");
    assert_begins_with("555##105", "0 10101010101 001010 0001 000001101 0 0011 0");
    assert_begins_with("555##10505", "0 10101010101 001010 0010 000010101 000001101 0 0110 1");
}

/* By long division, apart from the shift register that the encoder uses. */
static void an_fd_crc_is_the_remainder_of_the_stuffed_bits(void **state)
{
    static const struct {
        const char *frame;
        unsigned width, fixed_stuff_bits;
        uint32_t polynomial;
    } rows[] = {
        {"123##1000102030405060708090A0B0C0D0E0F", 17, 6, 0x3685B},
        {"123##1000102030405060708090A0B0C0D0E0F10111213", 21, 7, 0x302899},
    };
    for (unsigned i = 0; i < COUNT_OF(rows); i++) {
        struct coded_frame coded = encode(rows[i].frame);
        unsigned width = rows[i].width;
        unsigned fixed = coded.crc_delimiter_position - width - rows[i].fixed_stuff_bits - 4;
        uint32_t rest = 1; /* the register starts with its top bit set, which inverts SOF */
        for (unsigned bit = 1; bit < coded.crc_delimiter_position; bit++) {
            if (bit >= fixed && (bit - fixed) % 5 == 0)
                continue;
            rest = rest << 1 | coded.levels[bit];
            rest ^= rest >> width ? rows[i].polynomial : 0;
        }
        assert_int_equal(rest, 0);
    }
}

static void every_kind_of_frame_decodes_to_itself(void **state)
{
    struct prng prng = {1};
    for (int i = 0; i < 5000; i++) {
        struct frame frame = random_frame(&prng, true);
        frame.flags |= frame_is_fd(&frame) && i % 2 ? FRAME_ESI : 0;
        struct coded_frame coded;
        struct frame_decoder decoder;
        unsigned bit = 0;
        frame_encode(&frame, &coded);
        assert_int_equal(decode(&coded, &decoder, &bit), DECODED_FRAME);
        assert_int_equal(bit, coded.length - 2);
        assert_memory_equal(&decoder.frame, &frame, sizeof frame);
    }
}

static void any_one_flipped_bit_before_the_ack_is_found(void **state)
{
    struct prng prng = {2};
    for (int i = 0; i < 100; i++) {
        struct frame frame = random_frame(&prng, true);
        struct coded_frame coded;
        frame_encode(&frame, &coded);
        for (unsigned flipped = 1; flipped <= coded.crc_delimiter_position; flipped++) {
            struct frame_decoder decoder;
            unsigned bit = 0;
            coded.levels[flipped] ^= 1;
            assert_in_range(decode(&coded, &decoder, &bit), DECODED_STUFF_ERROR, DECODED_CRC_ERROR);
            coded.levels[flipped] ^= 1;
        }
    }
}

static void every_kind_of_frame_crosses_within_its_worst_wire_time(void **state)
{
    const struct bit_rates rates = {500000, 2000000};
    for (unsigned hubs = BUS; hubs <= TWO_HUBS; hubs++) {
        struct testbed *bed =
            testbed_open((struct wire_settings){hubs, .rates = rates, .steps_every_bit = true});
        add_node(bed, 0);
        add_node(bed, hubs == TWO_HUBS);
        settle(bed);
        for (int i = 0; i < 500; i++) {
            struct frame frame = random_frame(&bed->prng, true);
            start_counting(bed);
            tap_send(bed->nodes[A].tap, &frame, bed->now_ns, NEVER);
            run_until_ns(bed, bed->now_ns + wire_time_ns(&frame, rates));
            assert_memory_equal(&event_at(bed, B, CAN_RECEIVED, 0)->frame, &frame, sizeof frame);
            assert_int_equal(count_events(bed, A, CAN_SENT), 1);
            assert_int_equal(controller_of(bed, A)->phase, PHASE_IDLE);
        }
        assert_int_equal(total_charged(bed), 0);
        testbed_close(bed);
    }
}

/* With no stuffing, ESI to the CRC delimiter are 1 + 4 + 16 + 27 + 1 bits. 17 lead, and 9 follow.
 */
static void only_the_data_phase_of_an_fd_frame_runs_at_the_data_rate(void **state)
{
    struct testbed *bed = testbed_open((struct wire_settings){.rates = {500000, 2000000}});
    add_node(bed, 0);
    add_node(bed, 0);
    settle(bed);
    send_frame(bed, A, "555##1AAAA");
    run_through(bed, 100);
    assert_int_equal(event_at(bed, A, CAN_SENT, 0)->time_ns - bed->origin_ns, 26 * 2000 + 49 * 500);
    start_counting(bed);
    send_frame(bed, A, "555##0AAAA");
    run_through(bed, 100);
    assert_int_equal(event_at(bed, A, CAN_SENT, 0)->time_ns - bed->origin_ns, 76 * 2000);
    testbed_close(bed);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_crc_of_123456789_is_059e),
        cmocka_unit_test(frame_f_has_62_bits_and_the_crc_365a),
        cmocka_unit_test(stuffing_makes_frames_of_50_109_and_124_bits),
        cmocka_unit_test(each_format_has_its_header),
        cmocka_unit_test(an_fd_frame_counts_its_stuff_bits_in_gray_code),
        cmocka_unit_test(an_fd_crc_is_the_remainder_of_the_stuffed_bits),
        cmocka_unit_test(every_kind_of_frame_decodes_to_itself),
        cmocka_unit_test(any_one_flipped_bit_before_the_ack_is_found),
        cmocka_unit_test(every_kind_of_frame_crosses_within_its_worst_wire_time),
        cmocka_unit_test(only_the_data_phase_of_an_fd_frame_runs_at_the_data_rate),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
