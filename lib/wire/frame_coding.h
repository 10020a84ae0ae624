/* A frame as the bits on a wire, by ISO 11898-1: its fields, CRC and stuffing. */
#pragma once

#include "can/frame.h"

/* A level is a bool, so that a wire is the AND of what drives it. */
enum {
    DOMINANT = 0,
    RECESSIVE = 1,
};

enum {
    EOF_BITS = 7,
    LONGEST_FRAME_BITS = 768,
};

/* In the order of an extended FD frame. Other frames leave some out. */
enum field {
    FIELD_SOF,
    FIELD_ID,
    FIELD_SRR, /* the RTR bit of a base frame */
    FIELD_IDE,
    FIELD_ID_EXTENSION,
    FIELD_RTR,
    FIELD_FDF, /* r0 or r1 of a classic frame */
    FIELD_RESERVED,
    FIELD_BRS,
    FIELD_ESI,
    FIELD_DLC,
    FIELD_DATA,
    FIELD_STUFF_COUNT,
    FIELD_CRC,
    FIELD_CRC_DELIMITER,
    FIELD_ACK_SLOT,
    FIELD_ACK_DELIMITER,
    FIELD_EOF,
};

static inline bool field_is_arbitrated(enum field field)
{
    return field >= FIELD_ID && field <= FIELD_RTR;
}

/* What the transmitter drives, from SOF to the end of EOF. Positions count stuff bits too. */
struct coded_frame {
    unsigned length;
    unsigned brs_position; /* 0 unless the frame switches its bit rate */
    unsigned crc_delimiter_position;
    uint32_t crc;
    bool levels[LONGEST_FRAME_BITS];
};

/* The frame must be valid. */
void frame_encode(const struct frame *frame, struct coded_frame *coded);

/* The same frame with nothing set that a wire does not carry, as a receiver would have it. */
struct frame frame_as_received(const struct frame *frame);

/* Adds one bit to the CRC of a classic frame, which starts from 0. */
uint32_t crc15_add(uint32_t crc, bool level);

/* The stuffing and CRC state that transmitter and receiver both keep. */
struct bit_coding {
    bool last_level;
    unsigned run_length;
    unsigned stuff_bits;
    uint32_t crc15, crc17, crc21;
};

struct frame_decoder {
    bool knows_fd;
    /* What the next bit is: a stuff bit, or else one of the `bits_left` in this field. */
    bool stuff_is_due;
    enum field field;
    unsigned bits_left;

    uint32_t value; /* the field's bits so far */
    unsigned bytes;
    unsigned fixed_bits; /* of an FD frame, since its stuff count began */
    struct bit_coding coding;
    uint32_t expected_crc;
    bool crc_is_good; /* from the CRC delimiter on */
    struct frame frame;
};

enum decoded {
    DECODED_BIT,
    DECODED_FRAME, /* after the sixth bit of EOF, where a receiver accepts it */
    DECODED_END,   /* the seventh, whose level is the caller's to judge */
    DECODED_STUFF_ERROR,
    DECODED_FORM_ERROR,
    DECODED_CRC_ERROR, /* after the ACK delimiter, where it is signalled */
};

/* Begins after the SOF bit. A decoder that does not know FD misreads such a frame as a classic one.
 */
void frame_decoder_start(struct frame_decoder *decoder, bool knows_fd);
enum decoded frame_decoder_take(struct frame_decoder *decoder, bool level);

/* As if it had read all of a good frame but for the last `bits_left` of EOF. */
void frame_decoder_skip(struct frame_decoder *decoder, const struct frame *frame,
                        unsigned bits_left);

static inline bool frame_decoder_stuff_level(const struct frame_decoder *decoder)
{
    return !decoder->coding.last_level;
}
