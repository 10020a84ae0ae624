/* Wires and controllers in virtual time: arbitration, bit timing, ACK, TEC and REC. */
#pragma once

#include "can/wire_time.h"

enum {
    BUS_ADAPTERS = 4,
    ADAPTER_QUEUE = 4096,
};

struct stamped_frame {
    struct frame frame;
    int64_t time_ns;
};

struct frame_queue {
    struct stamped_frame *items;
    unsigned capacity, first, count;
};

/* A controller with the kernel's queues in front of it. */
struct adapter {
    struct bus *bus;
    char name[24];
    unsigned depth; /* the frames that the controller itself holds */
    bool up;
    bool went_down; /* which the next read of its socket reports */
    bool cut;       /* from the wire, which its owner is not told */
    bool noisy;     /* destroys every frame on its wire */
    unsigned tec, rec;
    struct frame_queue out, in;
    bool stirred; /* something has happened that would wake its owner */
};

struct transmission {
    struct frame frame;
    int64_t time_ns;
    const struct adapter *sender;
};

/* Every frame that crossed any wire. */
struct bus_log {
    struct transmission *items;
    size_t count, capacity;
};

struct bus {
    struct bit_rates rates;
    struct bus_log *log;
    unsigned adapter_count;
    struct adapter adapters[BUS_ADAPTERS];
    struct adapter *sender;
    int64_t due_ns;
};

struct adapter *bus_attach(struct bus *bus, const char *name, unsigned depth);
void bus_free(struct bus *bus);

/* Ends the frame that is on the wire, at `due_ns`, and starts the next. */
void bus_step(struct bus *bus, uint64_t *seed);

/* Call after anything that may let a frame start. */
void bus_kick(struct bus *bus, int64_t now_ns);

/* False if the link is down. */
bool adapter_write(struct adapter *adapter, const struct frame *frame, int64_t now_ns);

static inline bool adapter_has_queued(const struct adapter *adapter)
{
    return adapter->out.count > adapter->depth;
}

static inline bool adapter_is_bus_off(const struct adapter *adapter)
{
    return adapter->tec > 255;
}

/* Down and up both empty the controller and clear its counters. */
void adapter_set_up(struct adapter *adapter, bool up, int64_t now_ns);

/* Of `count` adapters, some of them NULL, the one whose unread frame is oldest. Else -1. */
int adapters_first_unread(struct adapter *const *adapters, unsigned count);

struct stamped_frame *queue_at(const struct frame_queue *queue, unsigned position);
struct stamped_frame queue_pop(struct frame_queue *queue);
void queue_push(struct frame_queue *queue, const struct frame *frame, int64_t time_ns);

/* Makes room for one more item in an array, or aborts. */
void *grown(void *items, size_t count, size_t *capacity, size_t item_size);
