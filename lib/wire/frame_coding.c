#include "wire/frame_coding.h"

#include <assert.h>
#include <string.h>

enum {
    STUFF_RUN = 5,
    FIXED_STUFF_RUN = 4,
    STUFF_COUNT_BITS = 4,
    DLC_BITS = 4,
    EXTENSION_BITS = CAN_EFF_ID_BITS - CAN_SFF_ID_BITS,
    CRC17_MOST_BYTES = 16,
};

static const uint8_t fd_lengths[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64};

static uint32_t crc_add(uint32_t crc, bool level, unsigned width, uint32_t polynomial)
{
    uint32_t feedback = (crc >> (width - 1) ^ level) & 1;
    return (crc << 1 ^ (polynomial & -feedback)) & ((1U << width) - 1);
}

uint32_t crc15_add(uint32_t crc, bool level)
{
    return crc_add(crc, level, 15, 0x4599);
}

static void add_to_fd_crcs(struct bit_coding *coding, bool level)
{
    coding->crc17 = crc_add(coding->crc17, level, 17, 0x1685B);
    coding->crc21 = crc_add(coding->crc21, level, 21, 0x102899);
}

static void add_to_run(struct bit_coding *coding, bool level)
{
    coding->run_length = level == coding->last_level ? coding->run_length + 1 : 1;
    coding->last_level = level;
}

/* The state after SOF. */
static struct bit_coding start_coding(void)
{
    struct bit_coding coding = {DOMINANT, 1, .crc17 = 1U << 16, .crc21 = 1U << 20};
    add_to_fd_crcs(&coding, DOMINANT);
    return coding;
}

static unsigned crc_width(const struct frame *frame)
{
    if (!frame_is_fd(frame))
        return 15;
    return frame->length <= CRC17_MOST_BYTES ? 17 : 21;
}

static uint32_t crc_of(const struct bit_coding *coding, const struct frame *frame)
{
    if (!frame_is_fd(frame))
        return coding->crc15;
    return frame->length <= CRC17_MOST_BYTES ? coding->crc17 : coding->crc21;
}

/* The number of stuff bits modulo 8 in Gray code, with even parity. */
static uint32_t stuff_count_of(const struct bit_coding *coding)
{
    uint32_t count = coding->stuff_bits % 8;
    uint32_t gray = count ^ count >> 1;
    return gray << 1 | (uint32_t)__builtin_parity(gray);
}

static unsigned count_data_bytes(const struct frame *frame)
{
    return frame->id & CAN_RTR_FLAG ? 0 : frame->length;
}

struct frame frame_as_received(const struct frame *frame)
{
    struct frame received = {.id = frame->id, .length = frame->length};
    if (frame_is_fd(frame))
        received.flags = frame->flags;
    else if (frame->length == CAN_MAX_DLEN && frame->raw_dlc > CAN_MAX_DLC)
        received.raw_dlc = frame->raw_dlc;
    memcpy(received.data, frame->data, count_data_bytes(frame));
    return received;
}

struct encoder {
    struct coded_frame *coded;
    unsigned length;
    bool is_fd;
    struct bit_coding coding;
};

static void put_level(struct encoder *encoder, bool level)
{
    encoder->coded->levels[encoder->length++] = level;
    add_to_run(&encoder->coding, level);
}

static void put_stuff_if_due(struct encoder *encoder)
{
    if (encoder->coding.run_length < STUFF_RUN)
        return;
    put_level(encoder, !encoder->coding.last_level);
    encoder->coding.stuff_bits++;
    if (encoder->is_fd)
        add_to_fd_crcs(&encoder->coding, encoder->coding.last_level);
}

static void put_stuffed(struct encoder *encoder, uint32_t value, unsigned width)
{
    while (width--) {
        bool level = value >> width & 1;
        put_stuff_if_due(encoder);
        put_level(encoder, level);
        if (encoder->is_fd)
            add_to_fd_crcs(&encoder->coding, level);
        else
            encoder->coding.crc15 = crc15_add(encoder->coding.crc15, level);
    }
}

static uint32_t dlc_of(const struct frame *frame)
{
    if (!frame_is_fd(frame))
        return frame->raw_dlc ? frame->raw_dlc : frame->length;
    uint32_t dlc = 0;
    while (fd_lengths[dlc] < frame->length)
        dlc++;
    return dlc;
}

static void put_header(struct encoder *encoder, const struct frame *frame)
{
    uint32_t remote = (frame->id & CAN_RTR_FLAG) != 0;
    bool extended = frame->id & CAN_EFF_FLAG;
    if (extended) {
        put_stuffed(encoder, frame->id >> EXTENSION_BITS, CAN_SFF_ID_BITS);
        put_stuffed(encoder, 3, 2);
        put_stuffed(encoder, frame->id << 1 | remote, EXTENSION_BITS + 1);
    } else {
        put_stuffed(encoder, frame->id << 2 | remote << 1, CAN_SFF_ID_BITS + 2);
    }
    put_stuffed(encoder, encoder->is_fd, 1);
    if (extended || encoder->is_fd)
        put_stuffed(encoder, DOMINANT, 1);
    encoder->coded->brs_position = 0;
    if (encoder->is_fd) {
        put_stuffed(encoder, (frame->flags & FRAME_BRS) != 0, 1);
        encoder->coded->brs_position = frame->flags & FRAME_BRS ? encoder->length - 1 : 0;
        put_stuffed(encoder, (frame->flags & FRAME_ESI) != 0, 1);
    }
    put_stuffed(encoder, dlc_of(frame), DLC_BITS);
}

/* In FD, a stuff bit comes before every fourth bit, whatever the levels. */
static void put_fd_crc(struct encoder *encoder, const struct frame *frame)
{
    uint32_t count = stuff_count_of(&encoder->coding);
    for (unsigned i = STUFF_COUNT_BITS; i--;)
        add_to_fd_crcs(&encoder->coding, count >> i & 1);
    encoder->coded->crc = crc_of(&encoder->coding, frame);
    uint32_t value = count << crc_width(frame) | encoder->coded->crc;
    unsigned width = STUFF_COUNT_BITS + crc_width(frame);
    for (unsigned i = 0; i < width; i++) {
        if (i % FIXED_STUFF_RUN == 0)
            put_level(encoder, !encoder->coding.last_level);
        put_level(encoder, value >> (width - 1 - i) & 1);
    }
}

__attribute__((flatten)) void frame_encode(const struct frame *frame, struct coded_frame *coded)
{
    assert(frame_is_valid(frame) && !frame_is_error(frame));
    struct encoder encoder = {coded, 1, frame_is_fd(frame), start_coding()};
    coded->levels[0] = DOMINANT;
    put_header(&encoder, frame);
    for (unsigned i = 0; i < count_data_bytes(frame); i++)
        put_stuffed(&encoder, frame->data[i], 8);
    if (encoder.is_fd) {
        put_fd_crc(&encoder, frame);
    } else {
        coded->crc = encoder.coding.crc15;
        put_stuffed(&encoder, coded->crc, crc_width(frame));
        put_stuff_if_due(&encoder);
    }
    coded->crc_delimiter_position = encoder.length;
    coded->length = encoder.length + 3 + EOF_BITS;
    assert(coded->length <= LONGEST_FRAME_BITS);
    memset(coded->levels + encoder.length, RECESSIVE, coded->length - encoder.length);
}

static void expect(struct frame_decoder *decoder, enum field field, unsigned bits)
{
    decoder->field = field;
    decoder->bits_left = bits;
    decoder->value = 0;
}

void frame_decoder_start(struct frame_decoder *decoder, bool knows_fd)
{
    *decoder = (struct frame_decoder){.knows_fd = knows_fd, .coding = start_coding()};
    expect(decoder, FIELD_ID, CAN_SFF_ID_BITS);
}

void frame_decoder_skip(struct frame_decoder *decoder, const struct frame *frame,
                        unsigned bits_left)
{
    decoder->frame = *frame;
    decoder->stuff_is_due = false;
    decoder->crc_is_good = true;
    expect(decoder, FIELD_EOF, bits_left);
}

static void expect_crc(struct frame_decoder *decoder)
{
    decoder->expected_crc = crc_of(&decoder->coding, &decoder->frame);
    expect(decoder, FIELD_CRC, crc_width(&decoder->frame));
}

static void expect_data(struct frame_decoder *decoder)
{
    decoder->crc_is_good = true;
    if (decoder->bytes < count_data_bytes(&decoder->frame))
        expect(decoder, FIELD_DATA, 8);
    else if (frame_is_fd(&decoder->frame))
        expect(decoder, FIELD_STUFF_COUNT, STUFF_COUNT_BITS);
    else
        expect_crc(decoder);
}

static void take_dlc(struct frame *frame, uint32_t dlc)
{
    frame->length = fd_lengths[dlc];
    if (!frame_is_fd(frame) && dlc > CAN_MAX_DLC) {
        frame->length = CAN_MAX_DLEN;
        frame->raw_dlc = (uint8_t)dlc;
    }
}

static void end_arbitration_field(struct frame_decoder *decoder, uint32_t value)
{
    struct frame *frame = &decoder->frame;
    switch (decoder->field) {
    case FIELD_ID:
        frame->id = value;
        expect(decoder, FIELD_SRR, 1);
        break;
    case FIELD_IDE:
        expect(decoder, value ? FIELD_ID_EXTENSION : FIELD_FDF, value ? EXTENSION_BITS : 1);
        break;
    case FIELD_ID_EXTENSION:
        frame->id = CAN_EFF_FLAG | (frame->id & CAN_SFF_MASK) << EXTENSION_BITS | value;
        expect(decoder, FIELD_RTR, 1);
        break;
    default:
        frame->id |= value ? CAN_RTR_FLAG : 0;
        expect(decoder, decoder->field + 1, 1);
    }
}

static enum decoded end_control_field(struct frame_decoder *decoder, uint32_t value)
{
    struct frame *frame = &decoder->frame;
    if (decoder->field == FIELD_FDF && value && decoder->knows_fd) {
        frame->flags = FRAME_FD;
        frame->id &= ~CAN_RTR_FLAG;
    } else if (decoder->field == FIELD_RESERVED && value && frame_is_fd(frame)) {
        return DECODED_FORM_ERROR;
    } else if (decoder->field == FIELD_BRS && value) {
        frame->flags |= FRAME_BRS;
    } else if (decoder->field == FIELD_ESI && value) {
        frame->flags |= FRAME_ESI;
    }
    bool has_more = frame_is_fd(frame) ? decoder->field < FIELD_ESI
                                       : decoder->field == FIELD_FDF && frame->id & CAN_EFF_FLAG;
    expect(decoder, has_more ? decoder->field + 1 : FIELD_DLC, has_more ? 1 : DLC_BITS);
    return DECODED_BIT;
}

static enum decoded end_field(struct frame_decoder *decoder, uint32_t value)
{
    if (field_is_arbitrated(decoder->field)) {
        end_arbitration_field(decoder, value);
    } else if (decoder->field < FIELD_DLC) {
        return end_control_field(decoder, value);
    } else if (decoder->field == FIELD_DLC) {
        take_dlc(&decoder->frame, value);
        expect_data(decoder);
    } else if (decoder->field == FIELD_DATA) {
        decoder->frame.data[decoder->bytes++] = (uint8_t)value;
        expect_data(decoder);
    } else if (decoder->field == FIELD_STUFF_COUNT) {
        decoder->crc_is_good = value == stuff_count_of(&decoder->coding);
        expect_crc(decoder);
    } else {
        decoder->crc_is_good &= value == decoder->expected_crc;
        expect(decoder, FIELD_CRC_DELIMITER, 1);
    }
    return DECODED_BIT;
}

static bool has_fixed_stuffing(const struct frame_decoder *decoder)
{
    return decoder->field >= FIELD_STUFF_COUNT && frame_is_fd(&decoder->frame);
}

static enum decoded take_stuff_bit(struct frame_decoder *decoder, bool level)
{
    if (level != frame_decoder_stuff_level(decoder))
        return has_fixed_stuffing(decoder) ? DECODED_FORM_ERROR : DECODED_STUFF_ERROR;
    add_to_run(&decoder->coding, level);
    if (!has_fixed_stuffing(decoder)) {
        add_to_fd_crcs(&decoder->coding, level);
        decoder->coding.stuff_bits++;
    }
    decoder->stuff_is_due = false;
    return DECODED_BIT;
}

static enum decoded take_unstuffed_bit(struct frame_decoder *decoder, bool level)
{
    if (decoder->field == FIELD_EOF && --decoder->bits_left == 0)
        return DECODED_END;
    if (level == DOMINANT && decoder->field != FIELD_ACK_SLOT)
        return DECODED_FORM_ERROR;
    if (decoder->field == FIELD_EOF)
        return decoder->bits_left == 1 ? DECODED_FRAME : DECODED_BIT;
    if (decoder->field == FIELD_ACK_DELIMITER && !decoder->crc_is_good)
        return DECODED_CRC_ERROR;
    expect(decoder, decoder->field + 1, decoder->field == FIELD_ACK_DELIMITER ? EOF_BITS : 1);
    return DECODED_BIT;
}

enum decoded frame_decoder_take(struct frame_decoder *decoder, bool level)
{
    if (decoder->stuff_is_due)
        return take_stuff_bit(decoder, level);
    if (decoder->field > FIELD_CRC)
        return take_unstuffed_bit(decoder, level);

    add_to_run(&decoder->coding, level);
    decoder->coding.crc15 = crc15_add(decoder->coding.crc15, level);
    if (decoder->field <= FIELD_FDF || frame_is_fd(&decoder->frame))
        add_to_fd_crcs(&decoder->coding, level);
    decoder->fixed_bits += has_fixed_stuffing(decoder);
    decoder->value = decoder->value << 1 | level;
    enum decoded result = --decoder->bits_left ? DECODED_BIT : end_field(decoder, decoder->value);
    decoder->stuff_is_due = has_fixed_stuffing(decoder) ? decoder->fixed_bits % FIXED_STUFF_RUN == 0
                                                        : decoder->coding.run_length == STUFF_RUN;
    return result;
}
