#include "wire/adapter.h"

#include <errno.h>

static void wake_reader(const struct adapter *adapter, int64_t now_ns)
{
    if (adapter->listener.on_ready)
        adapter->listener.on_ready(adapter->listener.context, now_ns);
}

static void hand_up(struct adapter *adapter, const struct frame *frame, int64_t now_ns)
{
    if (adapter->in.count >= ADAPTER_SOCKET_FRAMES ||
        !frame_queue_push(&adapter->in, frame, now_ns))
        adapter->overflows++;
    wake_reader(adapter, now_ns);
}

static void hand_up_all(struct adapter *adapter, const struct driver_reports *reports,
                        int64_t now_ns)
{
    for (unsigned i = 0; i < reports->count; i++)
        hand_up(adapter, &reports->frames[i], now_ns);
}

static bool has_carrier(const struct adapter *adapter)
{
    return adapter->driver.state != CONTROLLER_BUS_OFF ||
           adapter->model->restart == RESTART_BY_ITSELF;
}

static void drop_unsent(struct adapter *adapter)
{
    adapter->out.count = adapter->held = adapter->echoed_ahead = 0;
}

static void echo(struct adapter *adapter, struct frame frame, int64_t now_ns)
{
    adapter->echoes++;
    frame.flags |= FRAME_ECHO;
    if (adapter->hears_echoes)
        hand_up(adapter, &frame, now_ns);
}

/* Moves frames from the qdisc to the driver, and from there to the controller. */
static void feed(struct adapter *adapter, int64_t ready_ns)
{
    const struct driver_model *model = adapter->model;
    adapter->held = (unsigned)min_i64(adapter->out.count, model->held_frames);
    while (adapter->echoed_ahead < min_i64(adapter->held, model->echo_depth))
        echo(adapter, frame_queue_at(&adapter->out, adapter->echoed_ahead++)->frame, ready_ns);
    if (adapter->held && !adapter->tap->controller.has_frame)
        tap_send(adapter->tap, &frame_queue_at(&adapter->out, 0)->frame,
                 max_i64(ready_ns, adapter->next_ready_ns), NEVER);
}

static void finish_frame(struct adapter *adapter, const struct can_event *event)
{
    struct frame frame = frame_queue_pop(&adapter->out).frame;
    if (adapter->echoed_ahead)
        adapter->echoed_ahead--;
    else if (event->kind == CAN_SENT)
        echo(adapter, frame, event->time_ns);
    adapter->next_ready_ns = event->time_ns + adapter->model->gap_us * NS_PER_US;
    feed(adapter, event->time_ns);
}

static void on_event(void *context, const struct can_event *event)
{
    struct adapter *adapter = context;
    bool ends_frame = event->kind == CAN_SENT || event->kind == CAN_GAVE_UP;
    bool had_queued = adapter_has_queued(adapter);
    /* The frame leaves the queue first, or a write by the listener would send it again. */
    if (ends_frame && adapter->held)
        finish_frame(adapter, event);
    if (adapter->listener.on_event)
        adapter->listener.on_event(adapter->listener.context, event);
    if (event->kind == CAN_RECEIVED) {
        hand_up(adapter, event->frame, event->time_ns);
    } else if (ends_frame) {
        if (had_queued)
            wake_reader(adapter, event->time_ns);
    } else {
        struct driver_reports reports;
        reports.count = 0;
        driver_report(adapter->model, &adapter->driver, &adapter->tap->controller, event, &reports);
        if (!has_carrier(adapter))
            drop_unsent(adapter);
        hand_up_all(adapter, &reports, event->time_ns);
    }
}

void adapter_init(struct adapter *adapter, enum adapter_kind kind, struct wire *wire,
                  struct wire_link *link, bool one_shot, struct adapter_listener listener)
{
    const struct driver_model *model = driver_model_of(kind);
    struct can_modes modes = {
        .classic_only = !model->carries_fd,
        .one_shot = one_shot && model->has_one_shot,
        .bus_off_wait_ns =
            model->restart == RESTART_BY_ITSELF ? model->restart_ms * NS_PER_MS : NEVER,
    };
    *adapter = (struct adapter){model, listener, .is_up = true, .next_ready_ns = LONG_AGO};
    adapter->tap = wire_add_tap(wire, link, NULL, modes, (struct can_listener){adapter, on_event});
    driver_reset(&adapter->driver);
}

void adapter_free(struct adapter *adapter)
{
    frame_queue_free(&adapter->in);
    frame_queue_free(&adapter->out);
}

int adapter_write(struct adapter *adapter, const struct frame *frame, int64_t now_ns)
{
    if (!adapter->is_up)
        return -ENETDOWN;
    if (frame_is_fd(frame) && !adapter->model->carries_fd)
        return -EINVAL;
    if (!has_carrier(adapter))
        return 0;
    if (adapter->out.count >= adapter->held + ADAPTER_QDISC_FRAMES ||
        !frame_queue_push(&adapter->out, frame, now_ns))
        return -ENOBUFS;
    feed(adapter, now_ns);
    return 0;
}

void adapter_discard(struct adapter *adapter)
{
    adapter->out.count = adapter->held;
}

static void reset(struct adapter *adapter, bool on, int64_t now_ns)
{
    tap_set_power(adapter->tap, on, now_ns);
    drop_unsent(adapter);
    driver_reset(&adapter->driver);
}

void adapter_set_up(struct adapter *adapter, bool up, int64_t now_ns)
{
    if (up == adapter->is_up)
        return;
    reset(adapter, up, now_ns);
    adapter->is_up = up;
    adapter->went_down |= !up;
    wake_reader(adapter, now_ns);
}

void adapter_take_down_and_up(struct adapter *adapter, int64_t now_ns)
{
    bool was_up = adapter->is_up;
    adapter_set_up(adapter, false, now_ns);
    adapter_set_up(adapter, was_up, now_ns);
}

void adapter_restart(struct adapter *adapter, int64_t now_ns)
{
    if (adapter->driver.state != CONTROLLER_BUS_OFF)
        return;
    if (adapter->model->restart != RESTART_ON_REQUEST) {
        adapter_take_down_and_up(adapter, now_ns);
        return;
    }
    reset(adapter, true, now_ns);
    struct driver_reports reports = {0};
    driver_report_restart(adapter->model, &reports);
    hand_up_all(adapter, &reports, now_ns);
}

struct controller_sample adapter_poll(const struct adapter *adapter, int64_t now_ns)
{
    struct controller_sample sample =
        driver_poll(adapter->model, &adapter->driver, &adapter->tap->controller, now_ns);
    sample.has_counters &= adapter->is_up;
    return sample;
}
