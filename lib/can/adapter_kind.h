/* The Linux CAN drivers that the `adapter` setting can name. */
#pragma once

#include "base/problem.h"

#define ADAPTER_KINDS(X)                                                                           \
    X(SJA1000, "sja1000")                                                                          \
    X(MCP251X, "mcp251x")                                                                          \
    X(MCP251XFD, "mcp251xfd")                                                                      \
    X(FLEXCAN, "flexcan")                                                                          \
    X(M_CAN, "m_can")                                                                              \
    X(C_CAN, "c_can")                                                                              \
    X(RCAR_CANFD, "rcar_canfd")                                                                    \
    X(XILINX_CAN, "xilinx_can")                                                                    \
    X(GS_USB, "gs_usb")           /* with candleLight firmware 2.0 */                              \
    X(GS_USB_2_1, "gs_usb_2.1")   /* ...2.1 */                                                     \
    X(GS_USB_2026, "gs_usb_2026") /* ...of 2026 */                                                 \
    X(PCAN_USB, "pcan_usb")                                                                        \
    X(PEAK_USB_FD, "peak_usb_fd")                                                                  \
    X(KVASER_LEAF, "kvaser_leaf")                                                                  \
    X(KVASER_HYDRA, "kvaser_hydra")                                                                \
    X(SLCAN, "slcan")                 /* an adapter that sends error and state lines */            \
    X(SLCAN_LAWICEL, "slcan_lawicel") /* one that reports nothing */

enum adapter_kind {
    ADAPTER_UNKNOWN,
#define X(name, text) ADAPTER_##name,
    ADAPTER_KINDS(X)
#undef X
    ADAPTER_COUNT
};

/* What the hub must know of an adapter to tell how many frames it holds. */
struct adapter_traits {
    bool echoes_when_sent;
    unsigned hidden_frames; /* that it can hold after echoing them */
    unsigned latency_us;    /* the longest from the end of a frame until its echo */
    bool hides_any_number;  /* of frames, so its echoes prove nothing */
};

struct adapter_traits adapter_traits_of(enum adapter_kind kind);

/* NULL for ADAPTER_UNKNOWN. */
const char *adapter_kind_name(enum adapter_kind kind);

/* The problem lists the names that there are. */
bool adapter_kind_parse(const char *name, unsigned line, enum adapter_kind *kind,
                        struct problem *problem);
