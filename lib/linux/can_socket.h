/* A raw CAN socket on one interface. Opening and closing can wait for the kernel's network lock;
 * the rest never waits. */
#pragma once

#include "can/frame.h"

enum {
    CAN_SOCKET_BATCH = 64
};

/* Hears every frame and error frame but its own. Returns the descriptor, or minus errno. */
int can_socket_open(int interface_index);

/* False once the socket's interface is gone, even if another has taken its index. */
bool can_socket_is_bound(int fd, int interface_index);

/* Reads up to CAN_SOCKET_BATCH frames with their wall-clock stamps, and returns their number.
 * Sets `went_down` if the link has been down since the last read. */
unsigned can_socket_read(int fd, struct frame *frames, int64_t *stamps_ns, unsigned room,
                         bool *went_down);

/* The same, with FRAME_ECHO on each frame that this socket wrote. */
unsigned can_socket_read_marked(int fd, struct frame *frames, int64_t *stamps_ns, unsigned room,
                                bool *went_down);

/* Whether the socket gets its own frames back, as the driver confirms them. */
bool can_socket_set_echo(int fd, bool on);

/* Writes up to CAN_SOCKET_BATCH frames. Returns how many, at least one, or minus errno. */
int can_socket_write(int fd, const struct frame *const *frames, unsigned count);

/* True while a frame that was written has not reached the driver. */
bool can_socket_has_queued(int fd);

/* The frames that did not fit the receive buffer. The count wraps. */
uint32_t can_socket_overflows(int fd);
