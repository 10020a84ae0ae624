/* A port, as the hub sees it. SocketCAN, a replay and the simulator each provide these functions.
 * None of them may wait, or call back into the hub. */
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

enum restart_kind {
    RESTART_IF_BUS_OFF,
    RESTART_TO_ABORT, /* the frames in the controller, by taking the link down and up */
};

struct port_driver {
    void *self;

    /* Reads up to `room` frames with their wall-clock stamps, and returns their number. Sets
     * `went_down` if the link has been down since the last call. Only the daemon's ingress calls
     * this; a replay or a simulator gives its frames to the hub directly. */
    unsigned (*receive)(void *self, struct frame *frames, int64_t *stamps_ns, unsigned room,
                        bool *went_down);

    /* Checks the clock before each write, and is SEND_BUSY from `send_by_ns` on. */
    struct send_result (*send)(void *self, const struct frame *const *frames, unsigned count,
                               int64_t send_by_ns);

    /* Starts to throw away the frame of a SEND_QUEUED. False if it has left already. */
    bool (*discard)(void *self);

    /* Only a link that has a controller needs this. */
    void (*restart)(void *self, enum restart_kind kind);
};
