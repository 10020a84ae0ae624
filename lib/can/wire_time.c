#include "can/wire_time.h"

#include "base/units.h"

/* From Davis, Burns, Bril and Lukkien, "Controller Area Network (CAN) schedulability analysis:
 * Refuted, revisited and revised" (2007). A data byte takes up to 10 bits with stuffing. */
enum {
    BITS_PER_BYTE = 10,
    CLASSIC_STANDARD_BITS = 55,
    CLASSIC_EXTENDED_BITS = 80,
};

/* At the nominal rate: 17 or 36 bits up to BRS, their stuff bits, and 13 from the CRC delimiter.
 * At the data rate: ESI and DLC with a stuff bit, the stuff count, the CRC and its fixed stuffing.
 */
enum {
    FD_STANDARD_BITS = 17 + 4 + 13,
    FD_EXTENDED_BITS = 36 + 9 + 13,
    FD_SHORT_CRC_BITS = 6 + 4 + 17 + 6,
    FD_LONG_CRC_BITS = 6 + 4 + 21 + 7,
    FD_SHORT_CRC_MAX_LENGTH = 16,
};

int64_t wire_time_bits_ns(int64_t bits, uint32_t rate)
{
    return (bits * NS_PER_S + rate - 1) / rate;
}

int64_t wire_time_ns(const struct frame *frame, struct bit_rates rates)
{
    bool extended = frame->id & CAN_EFF_FLAG;
    int payload = frame->id & CAN_RTR_FLAG ? 0 : BITS_PER_BYTE * frame->length;
    if (!frame_is_fd(frame))
        return wire_time_bits_ns(
            (extended ? CLASSIC_EXTENDED_BITS : CLASSIC_STANDARD_BITS) + payload, rates.nominal);

    int crc = frame->length <= FD_SHORT_CRC_MAX_LENGTH ? FD_SHORT_CRC_BITS : FD_LONG_CRC_BITS;
    uint32_t data_rate = (frame->flags & FRAME_BRS) && rates.data ? rates.data : rates.nominal;
    return wire_time_bits_ns(extended ? FD_EXTENDED_BITS : FD_STANDARD_BITS, rates.nominal) +
           wire_time_bits_ns(crc + payload, data_rate);
}

int64_t wire_time_shortest_ns(const struct frame *frame, struct bit_rates rates)
{
    bool extended = frame->id & CAN_EFF_FLAG;
    int payload = frame->id & CAN_RTR_FLAG ? 0 : 8 * frame->length;
    if (!frame_is_fd(frame))
        return wire_time_bits_ns((extended ? 67 : 47) + payload, rates.nominal);
    uint32_t data_rate = (frame->flags & FRAME_BRS) && rates.data ? rates.data : rates.nominal;
    return wire_time_bits_ns(extended ? 48 : 29, rates.nominal) +
           wire_time_bits_ns(FD_SHORT_CRC_BITS + payload, data_rate);
}

int64_t wire_time_longest_classic_ns(struct bit_rates rates)
{
    return wire_time_bits_ns(CLASSIC_EXTENDED_BITS + BITS_PER_BYTE * CAN_MAX_DLEN, rates.nominal);
}
