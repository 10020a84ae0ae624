/* What the common higher protocols use an identifier for. Each takes an id with CAN_EFF_FLAG. */
#pragma once

#include "can/frame.h"

/* ISO 15765-4: 7DF to 7EF, and 18DAxxxx and 18DBxxxx. */
#define DIAGNOSTIC_FIRST 0x7DFU
#define DIAGNOSTIC_LAST 0x7EFU
#define EXTENDED_DIAGNOSTIC_FIRST (CAN_EFF_FLAG | 0x18DA0000U)
#define EXTENDED_DIAGNOSTIC_LAST (CAN_EFF_FLAG | 0x18DBFFFFU)

/* J1939 and NMEA 2000: three bits of priority, two of page, then format, destination and source. */
#define J1939_SOURCE_MASK 0xFFU
#define J1939_PAGE_AND_FORMAT_MASK 0x03FF0000U
#define J1939_ADDRESS_CLAIM (CAN_EFF_FLAG | 0x00EE0000U)

static inline bool id_is_diagnostic(canid_t id)
{
    return (id >= DIAGNOSTIC_FIRST && id <= DIAGNOSTIC_LAST) ||
           (id >= EXTENDED_DIAGNOSTIC_FIRST && id <= EXTENDED_DIAGNOSTIC_LAST);
}

static inline canid_t j1939_group(canid_t id)
{
    return id & (CAN_EFF_FLAG | J1939_PAGE_AND_FORMAT_MASK);
}

/* Most of J1939's groups have a format from E8 up, and none is on the two upper pages. */
static inline bool id_looks_like_j1939(canid_t id)
{
    return (id & CAN_EFF_FLAG) && !(id & 0x02000000U) && (id >> 16 & 0xFF) >= 0xE8;
}

/* The data and connection groups of the transport protocol, and of ISO 11783's extended one. */
static inline bool id_is_j1939_transport(canid_t id)
{
    canid_t format = (j1939_group(id) ^ CAN_EFF_FLAG) >> 16;
    return format == 0xEB || format == 0xEC || format == 0xC7 || format == 0xC8;
}
