#include "pair/wire.h"

#include <string.h>

#include "base/bytes.h"
#include "can/fingerprint.h"

/* Where the fields of the 29-bit identifier start. */
enum {
    CLASS_AT = 27,
    NUMBER_AT = 19, /* or the kind and the marker, in class 0 */
    HUB_AT = 18,
    RELEASED_AT = 17,
    PORT_AT = 11,
    FIRST_AT = 10,
    LAST_AT = 9,
    CONTENT_AT = 6,
    TAG_AT = 6,
};

enum {
    CLASS_LINK,
    CLASS_PIECE,
    CLASS_SHORT_FRAME
};

enum {
    MARKER = 0x15,
    MARKER_BITS = 5,
    HELLO_CHECK_BITS = 18,
    FRAME_HEADER_BYTES = 6,
    NOTICE_BYTES = 16,
};

static uint32_t bits(uint64_t value, unsigned at, unsigned count)
{
    return (uint32_t)(value >> at & ((UINT64_C(1) << count) - 1));
}

static uint32_t flag(bool set, unsigned at)
{
    return (uint32_t)set << at;
}

static uint32_t hello_check(const uint8_t *data)
{
    return bits(fingerprint_mix(1, bytes_get(data, 8)), 0, HELLO_CHECK_BITS);
}

static void encode_hello(const struct hello *hello, struct frame *frame)
{
    frame->length = 8;
    frame->data[0] = hello->version;
    bytes_put(frame->data + 1, 3,
              hello->session | flag(hello->asking, 22) | flag(hello->serving, 23));
    bytes_put(frame->data + 4, 4, hello->digest);
    frame->id |= hello_check(frame->data);
}

static bool decode_hello(const struct frame *frame, struct hello *hello)
{
    uint64_t word = bytes_get(frame->data + 1, 3);
    *hello = (struct hello){frame->data[0], bits(word, 23, 1), bits(word, 22, 1), bits(word, 0, 22),
                            (uint32_t)bytes_get(frame->data + 4, 4)};
    return frame->length == 8 && bits(frame->id, 0, HELLO_CHECK_BITS) == hello_check(frame->data);
}

static void encode_heartbeat(const struct heartbeat *beat, struct frame *frame)
{
    frame->id |= flag(beat->hears, 0) | flag(beat->drained, 1) | flag(beat->idle, 2) |
                 flag(beat->leaving, 3);
    frame->length = 8;
    bytes_put(frame->data, 2, beat->base);
    frame->data[2] = beat->outstanding;
    bytes_put(frame->data + 3, 2, beat->ack);
    frame->data[5] = beat->beat;
    frame->data[6] = beat->beat_echo;
    frame->data[7] = (uint8_t)(beat->epoch | beat->epoch_echo << 4);
}

static bool decode_heartbeat(const struct frame *frame, struct heartbeat *beat)
{
    *beat = (struct heartbeat){
        .hears = bits(frame->id, 0, 1),
        .drained = bits(frame->id, 1, 1),
        .idle = bits(frame->id, 2, 1),
        .leaving = bits(frame->id, 3, 1),
        .base = (uint16_t)bytes_get(frame->data, 2),
        .outstanding = frame->data[2],
        .ack = (uint16_t)bytes_get(frame->data + 3, 2),
        .beat = frame->data[5],
        .beat_echo = frame->data[6],
        .epoch = frame->data[7] & EPOCH_MASK,
        .epoch_echo = frame->data[7] >> 4,
    };
    return frame->length == 8;
}

static void encode_piece(const struct piece *piece, struct frame *frame)
{
    frame->id |= (uint32_t)piece->number << NUMBER_AT | flag(piece->released, RELEASED_AT) |
                 (uint32_t)piece->port << PORT_AT;
    if (piece->content == CONTENT_SHORT_FRAME)
        frame->id |= (uint32_t)CLASS_SHORT_FRAME << CLASS_AT | piece->short_id;
    else
        frame->id |= (uint32_t)CLASS_PIECE << CLASS_AT | flag(piece->first, FIRST_AT) |
                     flag(piece->last, LAST_AT) | (uint32_t)piece->content << CONTENT_AT;
    frame->length = piece->length;
    memcpy(frame->data, piece->data, piece->length);
}

static bool decode_piece(const struct frame *frame, bool is_short, struct piece *piece)
{
    uint32_t content = is_short ? CONTENT_SHORT_FRAME : bits(frame->id, CONTENT_AT, 3);
    *piece = (struct piece){
        .number = (uint8_t)bits(frame->id, NUMBER_AT, 8),
        .content = (enum content)content,
        .port = (uint8_t)bits(frame->id, PORT_AT, 6),
        .first = is_short || bits(frame->id, FIRST_AT, 1),
        .last = is_short || bits(frame->id, LAST_AT, 1),
        .released = bits(frame->id, RELEASED_AT, 1),
        .short_id = is_short ? frame->id & CAN_SFF_MASK : 0,
        .length = frame->length,
    };
    memcpy(piece->data, frame->data, frame->length);
    return is_short || (content < CONTENT_SHORT_FRAME && !bits(frame->id, 0, CONTENT_AT));
}

struct frame wire_encode(const struct datagram *datagram)
{
    struct frame frame = {.id = CAN_EFF_FLAG | datagram->hub << HUB_AT};
    if (datagram->kind != WIRE_PIECE)
        frame.id |= ((uint32_t)datagram->kind << MARKER_BITS | MARKER) << NUMBER_AT;
    if (datagram->kind != WIRE_PIECE && datagram->kind != WIRE_HELLO)
        frame.id |= (uint32_t)datagram->tag << TAG_AT;

    switch (datagram->kind) {
    case WIRE_HELLO:
        encode_hello(&datagram->hello, &frame);
        break;
    case WIRE_HEARTBEAT:
        encode_heartbeat(&datagram->heartbeat, &frame);
        break;
    case WIRE_ACK:
        frame.length = 2;
        bytes_put(frame.data, 2, datagram->ack);
        break;
    case WIRE_ACTIVITY:
        for (uint64_t left = datagram->active_ports; left; left >>= 8)
            frame.data[frame.length++] = (uint8_t)left;
        break;
    case WIRE_PIECE:
        encode_piece(&datagram->piece, &frame);
        break;
    }
    return frame;
}

bool wire_decode(const struct frame *frame, struct datagram *datagram)
{
    if ((frame->id & ~CAN_EFF_MASK) != CAN_EFF_FLAG || frame_is_fd(frame) ||
        frame->length > CAN_MAX_DLEN)
        return false;
    *datagram = (struct datagram){.kind = WIRE_PIECE, .hub = bits(frame->id, HUB_AT, 1)};
    uint32_t class = bits(frame->id, CLASS_AT, 2);
    if (class == CLASS_PIECE || class == CLASS_SHORT_FRAME)
        return decode_piece(frame, class == CLASS_SHORT_FRAME, &datagram->piece);
    if (class != CLASS_LINK || bits(frame->id, NUMBER_AT, MARKER_BITS) != MARKER)
        return false;

    datagram->kind = bits(frame->id, NUMBER_AT + MARKER_BITS, 3);
    datagram->tag = (uint16_t)bits(frame->id, TAG_AT, 12);
    switch (datagram->kind) {
    case WIRE_HELLO:
        return decode_hello(frame, &datagram->hello);
    case WIRE_HEARTBEAT:
        return decode_heartbeat(frame, &datagram->heartbeat);
    case WIRE_ACK:
        datagram->ack = (uint16_t)bytes_get(frame->data, 2);
        return frame->length == 2;
    case WIRE_ACTIVITY:
        datagram->active_ports = bytes_get(frame->data, frame->length);
        return true;
    default:
        return false;
    }
}

struct message message_of_frame(unsigned port, const struct frame *frame, bool resent)
{
    struct message message = {.port = (uint8_t)port};
    uint8_t payload = frame->id & CAN_RTR_FLAG ? 0 : frame->length;
    if (frame->id <= CAN_SFF_MASK && !frame->flags && !frame->raw_dlc && !resent) {
        message.content = CONTENT_SHORT_FRAME;
        message.short_id = (uint16_t)frame->id;
    } else {
        message.content = resent ? CONTENT_RESENT_FRAME : CONTENT_FRAME;
        bytes_put(message.data, 4, frame->id);
        message.data[4] = frame->length;
        message.data[5] = (uint8_t)(frame->flags | frame->raw_dlc << 4);
        message.length = FRAME_HEADER_BYTES;
    }
    memcpy(message.data + message.length, frame->data, payload);
    message.length += payload;
    return message;
}

bool message_to_frame(const struct message *message, struct frame *frame)
{
    if (message->content == CONTENT_SHORT_FRAME) {
        *frame = (struct frame){.id = message->short_id, .length = message->length};
        memcpy(frame->data, message->data, CAN_MAX_DLEN);
        return frame_is_valid(frame);
    }
    *frame = (struct frame){
        .id = (canid_t)bytes_get(message->data, 4),
        .length = message->data[4],
        .flags = message->data[5] & 0x0F,
        .raw_dlc = message->data[5] >> 4,
    };
    memcpy(frame->data, message->data + FRAME_HEADER_BYTES, CANFD_MAX_DLEN);
    frame_finish_read(frame, frame_size(frame));
    unsigned payload = frame->id & CAN_RTR_FLAG ? 0 : frame->length;
    return message->length == FRAME_HEADER_BYTES + payload && !frame_is_error(frame) &&
           frame_is_valid(frame);
}

struct message message_of_notice(unsigned port, const struct notice *notice)
{
    struct message message = {CONTENT_NOTICE, (uint8_t)port, .length = NOTICE_BYTES};
    uint8_t *data = message.data;
    data[0] = notice->version;
    data[1] = notice->echo;
    data[2] =
        (uint8_t)(notice->rank | flag(notice->serving, 3) | flag(notice->grant, 4) |
                  flag(notice->wants_feed, 5) | flag(notice->feeding, 6) | flag(notice->held, 7));
    data[3] = (uint8_t)(notice->state | notice->cause << 2);
    bytes_put(data + 4, 4, notice->wait_ms);
    bytes_put(data + 8, 2, notice->hold_version);
    bytes_put(data + 10, 2, notice->last);
    bytes_put(data + 12, 2, notice->run);
    bytes_put(data + 14, 2, notice->age_100us);
    return message;
}

bool message_to_notice(const struct message *message, struct notice *notice)
{
    const uint8_t *data = message->data;
    *notice = (struct notice){
        .version = data[0],
        .echo = data[1],
        .rank = (uint8_t)bits(data[2], 0, 3),
        .serving = bits(data[2], 3, 1),
        .grant = bits(data[2], 4, 1),
        .wants_feed = bits(data[2], 5, 1),
        .feeding = bits(data[2], 6, 1),
        .held = bits(data[2], 7, 1),
        .state = (uint8_t)bits(data[3], 0, 2),
        .cause = (uint8_t)bits(data[3], 2, 6),
        .wait_ms = (uint32_t)bytes_get(data + 4, 4),
        .hold_version = (uint16_t)bytes_get(data + 8, 2),
        .last = (uint16_t)bytes_get(data + 10, 2),
        .run = (uint16_t)bytes_get(data + 12, 2),
        .age_100us = (uint16_t)bytes_get(data + 14, 2),
    };
    /* A later release may add bytes. */
    return message->length >= NOTICE_BYTES;
}
