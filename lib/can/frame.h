/* One CAN frame of any kind: classic, FD or a kernel error report. */
#pragma once

#include <linux/can.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum frame_flag {
    FRAME_BRS = 0x01,
    FRAME_ESI = 0x02,
    FRAME_FD = 0x04,
    FRAME_ECHO = 0x80, /* ours, not the kernel's: the driver confirms a frame that the hub wrote */
};

/* Laid out as the kernel's can_frame and canfd_frame are, so sockets use it with no copy. */
struct frame {
    canid_t id; /* with CAN_EFF_FLAG, CAN_RTR_FLAG and CAN_ERR_FLAG */
    uint8_t length;
    uint8_t flags;
    uint8_t reserved;
    uint8_t raw_dlc; /* 9 to 15 on a classic frame of 8 bytes, else 0 */
    uint8_t data[CANFD_MAX_DLEN];
};

static inline bool frame_is_fd(const struct frame *frame)
{
    return frame->flags & FRAME_FD;
}

static inline bool frame_is_error(const struct frame *frame)
{
    return frame->id & CAN_ERR_FLAG;
}

/* The bytes that a socket reads or writes for this frame. */
static inline size_t frame_size(const struct frame *frame)
{
    return frame_is_fd(frame) ? CANFD_MTU : CAN_MTU;
}

/* Completes a frame after a socket read `size` bytes into it. An unknown size makes it invalid. */
void frame_finish_read(struct frame *frame, size_t size);

/* False for what no wire can carry, which virtual interfaces pass all the same. */
bool frame_is_valid(const struct frame *frame);

/* Copies a program's can_frame or canfd_frame. False unless it is a valid data or remote frame. */
bool frame_import(struct frame *frame, const void *bytes, size_t size);

/* Of two frames that start together, the one with the lower rank wins the wire. */
uint32_t frame_arbitration_rank(const struct frame *frame);
