/* What a kernel error frame says about a link, whichever driver made it. */
#pragma once

#include "can/frame.h"

/* One report can hold several of these. Sets of them are `unsigned` masks of SIGN(...). */
#define ERROR_SIGNS(X)                                                                             \
    X(PROTOCOL, "protocol")     /* stuff, form, CRC or bit error */                                \
    X(SIGNALLING, "signalling") /* ...inside an error or overload frame */                         \
    X(DOMINANT, "dominant")     /* ...because the wire is held dominant */                         \
    X(NO_ACK, "no_ack")                                                                            \
    X(TX_STALL, "tx_stall")                                                                        \
    X(TX_PASSIVE, "tx_passive")                                                                    \
    X(RX_PASSIVE, "rx_passive")                                                                    \
    X(BUS_OFF, "bus_off")                                                                          \
    X(WARNING, "warning")                                                                          \
    X(RECOVERED, "recovered")                                                                      \
    X(RESTARTED, "restarted")                                                                      \
    X(LOST_ARBITRATION, "lost_arbitration")                                                        \
    X(RX_OVERFLOW, "rx_overflow")                                                                  \
    X(TX_OVERFLOW, "tx_overflow")                                                                  \
    X(TRANSCEIVER, "transceiver")

enum error_sign {
#define X(name, text) SIGN_##name,
    ERROR_SIGNS(X)
#undef X
    SIGN_COUNT
};

#define SIGN(name) (1U << SIGN_##name)

enum {
    TEC_PER_ERROR = 8,
    PASSIVE_LEVEL = 128,
    /* A passive transmitter is not charged for a missing ACK, so those alone stop here. */
    HIGHEST_TEC_FROM_MISSING_ACKS = PASSIVE_LEVEL - 1 + TEC_PER_ERROR,
};

const char *error_sign_name(enum error_sign sign);

unsigned error_frame_signs(const struct frame *frame);

/* What a link's earlier reports said, which some drivers' reports need to be understood. A zeroed
 * one knows nothing. */
struct error_context {
    uint8_t tec, rec;
    bool lacked_ack; /* the latest bus error was a missing ACK */
};

/* The signs as above, put right by the counters in the frame and by the context. `is_sending` says
 * that the controller has just been given a frame. */
unsigned error_frame_read(struct error_context *context, const struct frame *frame,
                          bool is_sending);

/* From Linux 6.0 on, PCAN-USB's driver leaves the error flag off its reports of a new state. */
bool error_frame_is_from_pcan_usb(const struct frame *frame);
struct frame error_frame_mend_pcan_usb(const struct frame *frame);

/* The error frame that a driver would make for one of PROTOCOL, DOMINANT, NO_ACK and BUS_OFF. */
struct frame error_frame_make(enum error_sign sign);
