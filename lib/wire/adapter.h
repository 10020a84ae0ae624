/* A CAN interface as a Linux program sees it: a controller on a wire, its driver, the qdisc above
 * that, and one socket. The driver behaves as its row in driver_models.c says. */
#pragma once

#include "can/frame_queue.h"
#include "wire/driver_model.h"
#include "wire/wire.h"

enum {
    ADAPTER_QDISC_FRAMES = 10,    /* the kernel's default txqueuelen */
    ADAPTER_SOCKET_FRAMES = 5000, /* what the hub's receive buffer holds */
};

/* Either function may be NULL. They are called in the middle of a bit. */
struct adapter_listener {
    void *context;
    /* The socket has become readable or has an error, or the qdisc has moved. */
    void (*on_ready)(void *context, int64_t now_ns);
    /* What really happened on the wire, whatever the driver tells. */
    void (*on_event)(void *context, const struct can_event *event);
};

struct adapter {
    const struct driver_model *model;
    struct adapter_listener listener;
    struct tap *tap;
    bool is_up;
    bool went_down; /* the next read of the socket reports it; the reader clears it */

    /* The first `held` of these are with the driver, and the rest in the qdisc. */
    struct frame_queue out;
    unsigned held;
    int64_t next_ready_ns;

    /* The socket's frames and error frames. The reader pops them. */
    struct frame_queue in;
    uint64_t overflows;

    bool hears_echoes; /* the socket gets them, with FRAME_ECHO */
    /* Frames that the driver has confirmed, since it began. The first `echoed_ahead` in `out` are
     * among them, though they have not been on the wire. */
    uint64_t echoes;
    unsigned echoed_ahead;

    struct driver_memory driver;
};

/* It starts up. It must not move afterwards. */
void adapter_init(struct adapter *adapter, enum adapter_kind kind, struct wire *wire,
                  struct wire_link *link, bool one_shot, struct adapter_listener listener);
void adapter_free(struct adapter *adapter);

/* 0, or as write(2) would fail: -ENETDOWN, -ENOBUFS, or -EINVAL for FD on a classic adapter.
 * In bus-off the write succeeds, and the frame vanishes. */
int adapter_write(struct adapter *adapter, const struct frame *frame, int64_t now_ns);

static inline bool adapter_has_queued(const struct adapter *adapter)
{
    return adapter->out.count > adapter->held;
}

/* Empties the qdisc. The frames that the driver holds cannot be recalled. */
void adapter_discard(struct adapter *adapter);

/* Going down resets the controller, and drops every frame that waits to go out. */
void adapter_set_up(struct adapter *adapter, bool up, int64_t now_ns);

/* A link that is down stays so. */
void adapter_take_down_and_up(struct adapter *adapter, int64_t now_ns);

/* What the hub does about bus-off: the driver's own restart, or else down and up. Nothing happens
 * in any other state. */
void adapter_restart(struct adapter *adapter, int64_t now_ns);

/* What netlink answers. It leaves out the counters while the interface is down. */
struct controller_sample adapter_poll(const struct adapter *adapter, int64_t now_ns);
