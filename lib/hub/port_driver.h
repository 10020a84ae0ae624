/* What a hub asks of the world around it. None of these may wait, or call back into the hub. */
#pragma once

#include "can/frame.h"

enum send_status {
    SEND_DONE,     /* every frame went to the device */
    SEND_QUEUED,   /* the last frame taken waits for the device; hub_queue_emptied will follow */
    SEND_BUSY,     /* the next frame was refused for now */
    SEND_REJECTED, /* the next frame was refused for good */
};

struct send_result {
    unsigned taken;
    enum send_status status;
};

struct port_io {
    void *context;
    /* Checks the clock before each write, and is SEND_BUSY from `lease_ns` on. */
    struct send_result (*send)(void *context, unsigned port, const struct frame *const *frames,
                               unsigned count, int64_t lease_ns);
    /* Starts to throw away the queued frame, if that can be done. False if it has left already. */
    bool (*discard_queued)(void *context, unsigned port);
    void (*restart_controller)(void *context, unsigned port);
};
