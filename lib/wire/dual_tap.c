#include "wire/dual_tap.h"

#include <assert.h>

#include "can/fingerprint.h"

static void pass_on(const struct dual_tap *dual, const struct can_event *event)
{
    dual->listener.on_event(dual->listener.context, event);
}

static void finish(struct dual_tap *dual, int64_t now_ns)
{
    struct frame frame = dual->frame;
    dual->has_frame = false;
    dual->due_ns = NEVER;
    pass_on(dual, &(struct can_event){CAN_SENT, now_ns, .frame = &frame});
}

static void request(struct dual_tap *dual, int64_t now_ns)
{
    dual->due_ns = now_ns + dual->timeout_ns;
    tap_send(dual->sides[dual->sending_side].tap, &dual->frame, now_ns, NEVER);
}

static void give_up(struct dual_tap *dual, unsigned side, int64_t now_ns)
{
    if (!dual_tap_is_whole(dual))
        return;
    dual->sides[side].is_given_up = true;
    dual->given_up_ns = now_ns;
    tap_set_power(dual->sides[side].tap, false, now_ns);
    if (side != dual->sending_side)
        return;
    dual->sending_side = !side;
    if (dual->has_frame && dual->came_back)
        finish(dual, now_ns);
    else if (dual->has_frame)
        request(dual, now_ns);
}

static void receive(struct dual_tap *dual, unsigned side, const struct can_event *event)
{
    uint64_t fingerprint = frame_fingerprint(event->frame);
    const struct can_controller *other = &dual->sides[!side].tap->controller;
    if (other->is_transmitter && dual->has_frame &&
        fingerprint == frame_fingerprint(&dual->frame)) {
        dual->came_back = true;
        return;
    }
    if (fingerprint == dual->delivered &&
        event->time_ns - dual->delivered_ns <= dual->sides[side].tap->wire->bit_ns)
        return;
    dual->delivered = fingerprint;
    dual->delivered_ns = event->time_ns;
    pass_on(dual, event);
}

static void on_event(void *context, const struct can_event *event)
{
    const struct dual_side *side = context;
    struct dual_tap *dual = side->dual;
    unsigned index = (unsigned)(side - dual->sides);
    if (event->kind == CAN_RECEIVED)
        receive(dual, index, event);
    else if (event->kind == CAN_SENT)
        finish(dual, event->time_ns);
    else if (event->kind == CAN_BUS_ERROR)
        pass_on(dual, event);
    else if (can_controller_state(&side->tap->controller) != CONTROLLER_ERROR_ACTIVE)
        give_up(dual, index, event->time_ns);
}

void dual_tap_init(struct dual_tap *dual, struct wire *wire,
                   struct wire_link *const links[WIRE_HUBS], int64_t timeout_ns,
                   struct can_listener listener)
{
    *dual = (struct dual_tap){listener, timeout_ns, .due_ns = NEVER, .delivered_ns = LONG_AGO};
    for (unsigned i = 0; i < WIRE_HUBS; i++) {
        struct dual_side *side = &dual->sides[i];
        side->dual = dual;
        side->tap = wire_add_tap(wire, links[i], NULL, (struct can_modes){0},
                                 (struct can_listener){side, on_event});
    }
}

void dual_tap_send(struct dual_tap *dual, const struct frame *frame, int64_t now_ns)
{
    assert(!dual->has_frame);
    dual->has_frame = true;
    dual->came_back = false;
    dual->frame = *frame;
    request(dual, now_ns);
}

void dual_tap_time_out(struct dual_tap *dual)
{
    int64_t now_ns = dual->due_ns;
    dual->due_ns = now_ns + dual->timeout_ns;
    give_up(dual, dual->sending_side, now_ns);
}

void dual_tap_take_back(struct dual_tap *dual, int64_t now_ns)
{
    for (struct dual_side *side = dual->sides; side < dual->sides + WIRE_HUBS; side++) {
        if (side->is_given_up)
            tap_set_power(side->tap, true, now_ns);
        side->is_given_up = false;
    }
}

void dual_tap_set_power(struct dual_tap *dual, bool on, int64_t now_ns)
{
    for (struct dual_side *side = dual->sides; side < dual->sides + WIRE_HUBS; side++) {
        tap_set_power(side->tap, on, now_ns);
        side->is_given_up = false;
    }
    dual->has_frame = false;
    dual->due_ns = NEVER;
}
