#include "can/frame.h"

#include <assert.h>
#include <string.h>

static_assert(sizeof(struct frame) == CANFD_MTU, "same size as canfd_frame");
static_assert(offsetof(struct frame, flags) == offsetof(struct canfd_frame, flags), "FD flags");
static_assert(offsetof(struct frame, raw_dlc) == offsetof(struct can_frame, len8_dlc), "raw DLC");
static_assert(offsetof(struct frame, data) == offsetof(struct can_frame, data), "payload");

enum {
    EXTENSION_BITS = CAN_EFF_ID_BITS - CAN_SFF_ID_BITS
};

void frame_finish_read(struct frame *frame, size_t size)
{
    bool has_raw_dlc = size == CAN_MTU && frame->length == CAN_MAX_DLEN &&
                       frame->raw_dlc > CAN_MAX_DLC && frame->raw_dlc <= CAN_MAX_RAW_DLC;
    if (!has_raw_dlc)
        frame->raw_dlc = 0;
    frame->reserved = 0;
    frame->flags = size == CANFD_MTU ? (frame->flags & (FRAME_BRS | FRAME_ESI)) | FRAME_FD : 0;
    if (size != CAN_MTU && size != CANFD_MTU)
        frame->length = UINT8_MAX;
}

static bool is_fd_length(unsigned length)
{
    return length <= 8 || (length <= 24 && length % 4 == 0) || (length <= 64 && length % 16 == 0);
}

bool frame_is_valid(const struct frame *frame)
{
    if (!(frame->id & (CAN_EFF_FLAG | CAN_ERR_FLAG)) && (frame->id & CAN_EFF_MASK) > CAN_SFF_MASK)
        return false;
    if (frame_is_fd(frame))
        return !(frame->id & CAN_RTR_FLAG) && is_fd_length(frame->length);
    return frame->length <= CAN_MAX_DLEN;
}

bool frame_import(struct frame *frame, const void *bytes, size_t size)
{
    if (size != CAN_MTU && size != CANFD_MTU)
        return false;
    *frame = (struct frame){0};
    memcpy(frame, bytes, size);
    frame_finish_read(frame, size);
    return !frame_is_error(frame) && frame_is_valid(frame);
}

/* The arbitration field as it is sent: base identifier, RTR or SRR, IDE, extension, RTR. */
uint32_t frame_arbitration_rank(const struct frame *frame)
{
    uint32_t remote = (frame->id & CAN_RTR_FLAG) != 0;
    if (!(frame->id & CAN_EFF_FLAG))
        return (frame->id & CAN_SFF_MASK) << (EXTENSION_BITS + 3) | remote << (EXTENSION_BITS + 2);

    uint32_t base = (frame->id & CAN_EFF_MASK) >> EXTENSION_BITS;
    uint32_t extension = frame->id & ((1U << EXTENSION_BITS) - 1);
    return base << (EXTENSION_BITS + 3) | 3U << (EXTENSION_BITS + 1) | extension << 1 | remote;
}
