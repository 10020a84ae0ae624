#include <inttypes.h>

#include "base/units.h"
#include "formats/candump.h"

static char hex_digit(unsigned value)
{
    return "0123456789ABCDEF"[value & 0xF];
}

static char *put_payload(char *at, const struct frame *frame)
{
    unsigned most = frame_is_fd(frame) ? CANFD_MAX_DLEN : CAN_MAX_DLEN;
    unsigned length = frame->length < most ? frame->length : most;
    if (frame_is_fd(frame)) {
        *at++ = '#';
        *at++ = hex_digit(frame->flags & (FRAME_BRS | FRAME_ESI));
    }
    if ((frame->id & CAN_RTR_FLAG) && !frame_is_fd(frame) && !frame_is_error(frame)) {
        *at++ = 'R';
        if (length)
            *at++ = hex_digit(length);
    } else {
        for (unsigned i = 0; i < length; i++) {
            *at++ = hex_digit(frame->data[i] >> 4U);
            *at++ = hex_digit(frame->data[i]);
        }
    }
    if (!frame_is_fd(frame) && length == CAN_MAX_DLEN && frame->raw_dlc > CAN_MAX_DLC) {
        *at++ = '_';
        *at++ = hex_digit(frame->raw_dlc);
    }
    return at;
}

size_t candump_format(char line[static CANDUMP_LINE_SIZE], const struct frame *frame,
                      const char *interface, int64_t wall_ns)
{
    bool wide = frame->id & (CAN_EFF_FLAG | CAN_ERR_FLAG);
    canid_t id = frame->id & (wide ? CAN_ERR_FLAG | CAN_EFF_MASK : CAN_SFF_MASK);
    wall_ns = max_i64(wall_ns, 0);
    char *at = line + snprintf(line, CANDUMP_LINE_SIZE,
                               "(%010" PRId64 ".%06" PRId64 ") %.15s %0*X#", wall_ns / NS_PER_S,
                               wall_ns % NS_PER_S / NS_PER_US, interface, wide ? 8 : 3, id);
    at = put_payload(at, frame);
    *at++ = '\n';
    *at = '\0';
    return (size_t)(at - line);
}
