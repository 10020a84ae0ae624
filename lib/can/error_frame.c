#include "can/error_frame.h"

#include <linux/can/error.h>

enum report_byte {
    CONTROLLER_BYTE = 1,
    TYPE_BYTE = 2,
    LOCATION_BYTE = 3,
    TRANSCEIVER_BYTE = 4,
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
    return frame;
}
