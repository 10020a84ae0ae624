#include "bus.h"

#include <linux/can/error.h>
#include <stdio.h>
#include <stdlib.h>

#include "../unit/support.h"
#include "can/error_frame.h"

enum {
    PASSIVE = 128
};

void *grown(void *items, size_t count, size_t *capacity, size_t item_size)
{
    if (count < *capacity)
        return items;
    *capacity = *capacity ? 2 * *capacity : 64;
    void *larger = realloc(items, *capacity * item_size);
    if (!larger)
        abort();
    return larger;
}

struct stamped_frame *queue_at(const struct frame_queue *queue, unsigned position)
{
    return &queue->items[(queue->first + position) & (queue->capacity - 1)];
}

void queue_push(struct frame_queue *queue, const struct frame *frame, int64_t time_ns)
{
    if (queue->count == ADAPTER_QUEUE)
        return;
    size_t capacity = queue->capacity;
    queue->items = grown(queue->items, queue->count, &capacity, sizeof *queue->items);
    if (capacity != queue->capacity) {
        queue->first &= queue->capacity - 1;
        memcpy(queue->items + queue->capacity, queue->items, queue->first * sizeof *queue->items);
        queue->capacity = (unsigned)capacity;
    }
    *queue_at(queue, queue->count++) = (struct stamped_frame){*frame, time_ns};
}

struct stamped_frame queue_pop(struct frame_queue *queue)
{
    struct stamped_frame oldest = *queue_at(queue, 0);
    queue->first++;
    queue->count--;
    return oldest;
}

int adapters_first_unread(struct adapter *const *adapters, unsigned count)
{
    int first = -1;
    for (unsigned i = 0; i < count; i++)
        if (adapters[i] && adapters[i]->in.count &&
            (first < 0 ||
             queue_at(&adapters[i]->in, 0)->time_ns < queue_at(&adapters[first]->in, 0)->time_ns))
            first = (int)i;
    return first;
}

struct adapter *bus_attach(struct bus *bus, const char *name, unsigned depth)
{
    struct adapter *adapter = &bus->adapters[bus->adapter_count++];
    *adapter = (struct adapter){.bus = bus, .depth = depth, .up = true};
    snprintf(adapter->name, sizeof adapter->name, "%s", name);
    return adapter;
}

void bus_free(struct bus *bus)
{
    for (unsigned i = 0; i < bus->adapter_count; i++) {
        free(bus->adapters[i].in.items);
        free(bus->adapters[i].out.items);
    }
}

static bool is_on_wire(const struct adapter *adapter)
{
    return adapter->up && !adapter->cut && !adapter_is_bus_off(adapter);
}

static bool is_acknowledged(const struct adapter *sender)
{
    const struct bus *bus = sender->bus;
    for (unsigned i = 0; i < bus->adapter_count && !sender->cut; i++)
        if (&bus->adapters[i] != sender && is_on_wire(&bus->adapters[i]))
            return true;
    return false;
}

/* A passive controller that nobody answers tries for ever with no effect, so it is left to rest. */
static bool contends(const struct adapter *adapter)
{
    return adapter->out.count && !adapter_is_bus_off(adapter) &&
           (is_acknowledged(adapter) || adapter->tec < PASSIVE);
}

void bus_kick(struct bus *bus, int64_t now_ns)
{
    if (bus->due_ns == NEVER)
        bus->due_ns = now_ns;
}

static void hand_up(struct adapter *adapter, struct frame frame, int64_t now_ns)
{
    queue_push(&adapter->in, &frame, now_ns);
    adapter->stirred = true;
}

static void count_error(struct adapter *adapter, bool sending, enum error_sign sign, int64_t now_ns)
{
    unsigned *counter = sending ? &adapter->tec : &adapter->rec;
    unsigned before = *counter;
    *counter += sending ? 8 : before < PASSIVE;
    hand_up(adapter, error_frame_make(sign), now_ns);
    uint8_t passive = sending ? CAN_ERR_CRTL_TX_PASSIVE : CAN_ERR_CRTL_RX_PASSIVE;
    if (before < PASSIVE && *counter >= PASSIVE)
        hand_up(adapter, error_report(CAN_ERR_CRTL, passive, 0, 0, 0), now_ns);
    if (adapter_is_bus_off(adapter)) {
        hand_up(adapter, error_frame_make(SIGN_BUS_OFF), now_ns);
        adapter->out.count = 0;
    }
}

static void finish(struct bus *bus, struct adapter *sender, int64_t now_ns)
{
    if (!is_acknowledged(sender)) {
        count_error(sender, true, SIGN_NO_ACK, now_ns);
        return;
    }
    bool destroyed = false;
    for (unsigned i = 0; i < bus->adapter_count; i++)
        destroyed |= bus->adapters[i].noisy;

    struct frame frame = queue_at(&sender->out, 0)->frame;
    for (struct adapter *adapter = bus->adapters; adapter < bus->adapters + bus->adapter_count;
         adapter++) {
        if (!is_on_wire(adapter))
            continue;
        if (destroyed) {
            count_error(adapter, adapter == sender, SIGN_PROTOCOL, now_ns);
        } else if (adapter != sender) {
            adapter->rec -= adapter->rec > 0;
            hand_up(adapter, frame, now_ns);
        }
    }
    if (destroyed)
        return;

    sender->stirred |= adapter_has_queued(sender);
    sender->tec -= sender->tec > 0;
    queue_pop(&sender->out);
    struct bus_log *log = bus->log;
    log->items = grown(log->items, log->count, &log->capacity, sizeof *log->items);
    log->items[log->count++] = (struct transmission){frame, now_ns, sender};
}

void bus_step(struct bus *bus, uint64_t *seed)
{
    int64_t now_ns = bus->due_ns;
    if (bus->sender)
        finish(bus, bus->sender, now_ns);

    bus->sender = NULL;
    uint32_t best = 0;
    for (struct adapter *adapter = bus->adapters; adapter < bus->adapters + bus->adapter_count;
         adapter++) {
        if (!contends(adapter))
            continue;
        uint32_t rank = frame_arbitration_rank(&queue_at(&adapter->out, 0)->frame);
        if (!bus->sender || rank < best) {
            bus->sender = adapter;
            best = rank;
        }
    }
    bus->due_ns = NEVER;
    if (bus->sender) {
        /* Stuffing makes a frame from 82 % to all of its worst case. */
        int64_t longest_ns = wire_time_ns(&queue_at(&bus->sender->out, 0)->frame, bus->rates);
        bus->due_ns = now_ns + longest_ns * (82 + random_below(seed, 19)) / 100;
    }
}

bool adapter_write(struct adapter *adapter, const struct frame *frame, int64_t now_ns)
{
    if (adapter->up && !adapter_is_bus_off(adapter)) {
        queue_push(&adapter->out, frame, now_ns);
        bus_kick(adapter->bus, now_ns);
    }
    return adapter->up;
}

void adapter_set_up(struct adapter *adapter, bool up, int64_t now_ns)
{
    adapter->up = up;
    adapter->went_down |= !up;
    adapter->out.count = adapter->tec = adapter->rec = 0;
    adapter->stirred = true;
    if (adapter->bus->sender == adapter)
        adapter->bus->sender = NULL;
    bus_kick(adapter->bus, now_ns);
}
