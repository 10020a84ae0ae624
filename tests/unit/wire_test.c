/* The interlink's frames. Released hubs speak these bytes, so the expected values never change. */
#include "can/fingerprint.h"
#include "config/topology_file.h"
#include "pair/stream.h"
#include "support.h"
#include "topology/digest.h"

static void assert_encodes(struct datagram datagram, const char *expected)
{
    struct frame frame = wire_encode(&datagram);
    char text[32];
    int length = snprintf(text, sizeof text, "%08X#", frame.id & CAN_EFF_MASK);
    for (int i = 0; i < frame.length; i++)
        length += snprintf(text + length, sizeof text - (size_t)length, "%02X", frame.data[i]);
    assert_string_equal(text, expected);

    struct datagram decoded;
    assert_true(wire_decode(&frame, &decoded));
    struct frame again = wire_encode(&decoded);
    assert_memory_equal(&frame, &again, sizeof frame);
}

static void each_kind_has_its_bytes(void **state)
{
    assert_encodes(
        (struct datagram){WIRE_HELLO, 1, .hello = {1, true, false, 0x123456, 0xAABBCCDD}},
        "00AD212D#01563492DDCCBBAA");
    assert_encodes(
        (struct datagram){WIRE_HEARTBEAT, 0, 0xABC,
                          .heartbeat = {true, false, true, false, 0x1234, 5, 0x6789, 1, 2, 3, 4}},
        "01AAAF05#3412058967010243");
    assert_encodes((struct datagram){WIRE_ACK, 1, 0xABC, .ack = 0x1234}, "02AEAF00#3412");
    assert_encodes((struct datagram){WIRE_ACTIVITY, 0, 1, .active_ports = 0x0201}, "03A80040#0102");
    assert_encodes((struct datagram){WIRE_PIECE, 1,
                                     .piece = {0x81, CONTENT_SHORT_FRAME, 3, .released = true,
                                               .short_id = 0x123, .length = 1, .data = {7}}},
                   "140E1923#07");
    assert_encodes(
        (struct datagram){WIRE_PIECE, 0, .piece = {2, CONTENT_NOTICE, 63, .first = true}},
        "0811FC80#");
}

static void a_notice_has_its_bytes(void **state)
{
    struct notice notice = {1, 2, .serving = true, .feeding = true, .rank = 5, 2, 1, 400, 3, 4,
                            5, 6};
    struct message message = message_of_notice(0, &notice);
    assert_int_equal(message.length, 16);
    assert_memory_equal(message.data, "\1\2\x4D\6\x90\1\0\0\3\0\4\0\5\0\6\0", 16);
}

static void digests_stay_as_released(void **state)
{
    static const char text[] =
        "hubs = [\"a\", \"b\"]; interlinks = ({interface = \"il0\";});"
        "ports = ({interface = \"x\"; deliver = [\"1-2\", \"00000003:0000000F\"];});";
    struct topology topology;
    struct problem problem;
    assert_true(topology_parse(&topology, text, strlen(text), &problem));
    assert_int_equal(topology_digest(&topology), 0x5283B5F1);
    topology_free(&topology);

    struct frame frame = {.id = 0x123, .length = 3, .data = {1, 2, 3, 0xFF}};
    assert_int_equal(frame_fingerprint(&frame), 0xC128A58E17287EE8);
    assert_int_equal(run_digest(run_extend(0, frame_fingerprint(&frame))), 0xA542);
}

static enum piece_outcome carry(struct stream *from, struct stream *to, unsigned link)
{
    const struct stream_slot *slot = stream_take(from, link, 0);
    return slot ? stream_receive(to, link, &slot->piece) : PIECE_RUBBISH;
}

static void open_links(struct stream *stream)
{
    for (unsigned link = 0; link < 2; link++) {
        stream_sync(stream, link, 0);
        stream->links[link].synced = true;
    }
}

static void a_long_frame_crosses_in_pieces_from_either_link(void **state)
{
    struct stream from = {0};
    struct stream to = {0};
    open_links(&to);
    struct frame frame = {0x1234 | CAN_EFF_FLAG, 64, FRAME_FD | FRAME_ESI, .data = {[63] = 9}};
    struct message message = message_of_frame(1, &frame, false);
    stream_push(&from, &message, 0);
    for (unsigned i = 0; i < 9; i++) {
        assert_int_equal(carry(&from, &to, i % 2), i < 8 ? PIECE_TAKEN : PIECE_COMPLETES);
        assert_int_equal(carry(&from, &to, !(i % 2)), PIECE_IGNORED);
    }
    struct frame received;
    assert_true(message_to_frame(&to.assembly, &received));
    assert_memory_equal(&received, &frame, sizeof frame);
}

static void a_piece_that_was_stuck_for_a_lap_of_numbers_is_ignored(void **state)
{
    struct stream from = {0};
    struct stream to = {0};
    open_links(&to);
    struct message message = message_of_frame(0, &(struct frame){.id = 1}, false);
    struct piece stuck = {0};
    for (unsigned i = 0; i < 256; i++) {
        stream_push(&from, &message, 0);
        stuck = i ? stuck : stream_take(&from, 1, 0)->piece;
        assert_int_equal(carry(&from, &to, 0), PIECE_COMPLETES);
        assert_non_null(stream_acknowledge(&from, to.expected, 0));
    }
    assert_int_equal(stream_receive(&to, 1, &stuck), PIECE_IGNORED);
}

static void a_receiver_that_was_led_astray_finds_back(void **state)
{
    struct stream from = {0};
    struct stream to = {0};
    open_links(&to);
    for (uint8_t i = 0; i < 100; i++)
        assert_int_equal(stream_receive(&to, 1, &(struct piece){.number = i}), PIECE_TAKEN);
    struct message message = message_of_frame(0, &(struct frame){.id = 1}, false);
    stream_push(&from, &message, 0);
    for (int beat = 0; beat < 4; beat++)
        stream_check_range(&to, from.base, stream_outstanding(&from));
    assert_int_equal(carry(&from, &to, 0), PIECE_COMPLETES);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_kind_has_its_bytes),
        cmocka_unit_test(a_notice_has_its_bytes),
        cmocka_unit_test(digests_stay_as_released),
        cmocka_unit_test(a_long_frame_crosses_in_pieces_from_either_link),
        cmocka_unit_test(a_piece_that_was_stuck_for_a_lap_of_numbers_is_ignored),
        cmocka_unit_test(a_receiver_that_was_led_astray_finds_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
