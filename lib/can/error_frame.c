#include "can/error_frame.h"

#include <linux/can/error.h>
#include <string.h>

enum report_byte {
    CONTROLLER_BYTE = 1,
    TYPE_BYTE = 2,
    LOCATION_BYTE = 3,
    TRANSCEIVER_BYTE = 4,
    TEC_BYTE = 6,
    REC_BYTE = 7,
};

enum {
    CLASS_COUNTERS = 0x200, /* CAN_ERR_CNT, which older headers lack */
};

/* The kernel's header has no names for these, but SJA1000 drivers pass the chip's codes on. */
enum signalling_location {
    ACTIVE_ERROR_FLAG = 0x11,
    TOLERATED_DOMINANT_BITS = 0x13,
    PASSIVE_ERROR_FLAG = 0x16,
    ERROR_DELIMITER = 0x17,
    OVERLOAD_FLAG = 0x1C,
};

const char *error_sign_name(enum error_sign sign)
{
    static const char *const names[] = {
#define X(name, text) text,
        ERROR_SIGNS(X)
#undef X
    };
    return names[sign];
}

static unsigned when(bool condition, unsigned signs)
{
    return condition ? signs : 0;
}

static unsigned controller_signs(uint8_t status)
{
    return when(status & CAN_ERR_CRTL_RX_OVERFLOW, SIGN(RX_OVERFLOW)) |
           when(status & CAN_ERR_CRTL_TX_OVERFLOW, SIGN(TX_OVERFLOW)) |
           when(status & (CAN_ERR_CRTL_RX_WARNING | CAN_ERR_CRTL_TX_WARNING), SIGN(WARNING)) |
           when(status & CAN_ERR_CRTL_RX_PASSIVE, SIGN(RX_PASSIVE)) |
           when(status & CAN_ERR_CRTL_TX_PASSIVE, SIGN(TX_PASSIVE)) |
           when(status & CAN_ERR_CRTL_ACTIVE, SIGN(RECOVERED));
}

/* Dominant is CANH above CANL. The other shorts and breaks leave the wire recessive. */
static unsigned transceiver_signs(uint8_t status)
{
    unsigned high = status & 0x0FU;
    unsigned low = status & 0xF0U;
    bool dominant = high == CAN_ERR_TRX_CANH_SHORT_TO_BAT ||
                    high == CAN_ERR_TRX_CANH_SHORT_TO_VCC || low == CAN_ERR_TRX_CANL_SHORT_TO_GND;
    return SIGN(TRANSCEIVER) | when(dominant, SIGN(PROTOCOL) | SIGN(DOMINANT));
}

static bool is_signalling(uint8_t type, uint8_t location)
{
    return type & (CAN_ERR_PROT_OVERLOAD | CAN_ERR_PROT_ACTIVE) || location == ACTIVE_ERROR_FLAG ||
           location == TOLERATED_DOMINANT_BITS || location == PASSIVE_ERROR_FLAG ||
           location == ERROR_DELIMITER || location == OVERLOAD_FLAG;
}

/* `others` are the signs that the rest of the frame gave. */
static unsigned protocol_signs(const struct frame *frame, unsigned others)
{
    uint8_t type = frame->data[TYPE_BYTE] & (uint8_t)~CAN_ERR_PROT_TX;
    uint8_t location = frame->data[LOCATION_BYTE];

    /* Some drivers announce the return to error-active this way. */
    if (type == CAN_ERR_PROT_ACTIVE && !location && !(frame->id & CAN_ERR_BUSERROR))
        return SIGN(RECOVERED);
    /* sja1000 and m_can give only the location. With a type, it is another error in that slot. */
    if (!type && (location == CAN_ERR_PROT_LOC_ACK || others & SIGN(NO_ACK)))
        return SIGN(NO_ACK);
    /* Kvaser's hydra marks a lost arbitration as a bus error too. */
    if (!(frame->id & CAN_ERR_PROT) && others & SIGN(LOST_ARBITRATION))
        return 0;
    /* slcan marks an overrun as a protocol error too. */
    if (!type && !location && others & (SIGN(RX_OVERFLOW) | SIGN(TX_OVERFLOW)))
        return 0;
    return SIGN(PROTOCOL) | when(is_signalling(type, location), SIGN(SIGNALLING)) |
           when(type & CAN_ERR_PROT_BIT1, SIGN(DOMINANT));
}

unsigned error_frame_signs(const struct frame *frame)
{
    unsigned signs = when(frame->id & CAN_ERR_TX_TIMEOUT, SIGN(TX_STALL)) |
                     when(frame->id & CAN_ERR_LOSTARB, SIGN(LOST_ARBITRATION)) |
                     when(frame->id & CAN_ERR_ACK, SIGN(NO_ACK)) |
                     when(frame->id & CAN_ERR_BUSOFF, SIGN(BUS_OFF)) |
                     when(frame->id & CAN_ERR_RESTARTED, SIGN(RESTARTED));
    if (frame->id & CAN_ERR_CRTL)
        signs |= controller_signs(frame->data[CONTROLLER_BYTE]);
    if (frame->id & CAN_ERR_TRX)
        signs |= transceiver_signs(frame->data[TRANSCEIVER_BYTE]);
    if (frame->id & (CAN_ERR_PROT | CAN_ERR_BUSERROR))
        signs |= protocol_signs(frame, signs);
    return signs;
}

/* Kvaser's hydra gives no type. Missing ACKs raise only TEC, and only until the controller is
 * passive. The first errors in sending look the same, and are given the benefit of the doubt. */
static bool counters_show_missing_ack(const struct error_context *context, uint8_t tec, uint8_t rec)
{
    return rec <= context->rec && tec >= TEC_PER_ERROR &&
           (tec <= HIGHEST_TEC_FROM_MISSING_ACKS || tec == context->tec);
}

unsigned error_frame_read(struct error_context *context, const struct frame *frame, bool is_sending)
{
    unsigned signs = error_frame_signs(frame);
    uint8_t tec = frame->data[TEC_BYTE];
    uint8_t rec = frame->data[REC_BYTE];
    /* candleLight gives its counters without saying so. */
    bool has_counters = tec || rec;
    bool is_untyped = (frame->id & (CAN_ERR_BUSERROR | CAN_ERR_PROT)) == CAN_ERR_BUSERROR;
    if (is_untyped && signs & SIGN(PROTOCOL) && counters_show_missing_ack(context, tec, rec))
        signs = (signs & ~SIGN(PROTOCOL)) | SIGN(NO_ACK);
    if (signs & (SIGN(PROTOCOL) | SIGN(NO_ACK)))
        context->lacked_ack = !(signs & SIGN(PROTOCOL));

    /* candleLight names both directions, whichever counter rose. */
    if (signs & SIGN(RX_PASSIVE) && signs & SIGN(TX_PASSIVE) &&
        (has_counters ? rec < PASSIVE_LEVEL - 1 : context->lacked_ack))
        signs &= ~SIGN(RX_PASSIVE);
    /* No frame can start on a wire that is held dominant, so there it was only overwritten. */
    if (is_sending && !(signs & SIGN(TRANSCEIVER)))
        signs &= ~SIGN(DOMINANT);
    if (has_counters || frame->id & CLASS_COUNTERS) {
        context->tec = tec;
        context->rec = rec;
    }
    return signs;
}

bool error_frame_is_from_pcan_usb(const struct frame *frame)
{
    static const uint8_t zeros[TEC_BYTE - TYPE_BYTE];
    uint8_t state = frame->data[CONTROLLER_BYTE];
    bool is_state = state == CAN_ERR_CRTL_ACTIVE ||
                    !(state & ~(CAN_ERR_CRTL_RX_WARNING | CAN_ERR_CRTL_TX_WARNING)) ||
                    !(state & ~(CAN_ERR_CRTL_RX_PASSIVE | CAN_ERR_CRTL_TX_PASSIVE));
    return frame->id == CLASS_COUNTERS && frame->length == CAN_ERR_DLC && !frame_is_fd(frame) &&
           !frame->data[0] && state && is_state &&
           !memcmp(frame->data + TYPE_BYTE, zeros, sizeof zeros);
}

struct frame error_frame_mend_pcan_usb(const struct frame *frame)
{
    struct frame mended = *frame;
    mended.id |= CAN_ERR_FLAG | CAN_ERR_CRTL;
    return mended;
}

struct frame error_frame_make(enum error_sign sign)
{
    struct frame frame = {.id = CAN_ERR_FLAG, .length = CAN_ERR_DLC};
    if (sign == SIGN_BUS_OFF) {
        frame.id |= CAN_ERR_BUSOFF;
        return frame;
    }
    frame.id |= CAN_ERR_PROT | CAN_ERR_BUSERROR;
    if (sign == SIGN_NO_ACK) {
        frame.id |= CAN_ERR_ACK;
        frame.data[LOCATION_BYTE] = CAN_ERR_PROT_LOC_ACK;
    } else {
        frame.data[TYPE_BYTE] =
            sign == SIGN_DOMINANT ? CAN_ERR_PROT_BIT1 | CAN_ERR_PROT_TX : CAN_ERR_PROT_STUFF;
    }
    if (sign == SIGN_DOMINANT) {
        frame.id |= CAN_ERR_TRX;
        frame.data[TRANSCEIVER_BYTE] = CAN_ERR_TRX_CANH_SHORT_TO_VCC;
    }
    return frame;
}
