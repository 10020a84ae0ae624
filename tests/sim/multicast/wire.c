/* Arbitration, errors and the crash. */
#include <stdlib.h>
#include <string.h>

#include "network.h"

enum {
    INTERFRAME_BITS = 3,
    ERROR_FRAME_BITS = 20,
};

void controller_add(struct controller *controller, const struct frame *frame, int64_t ready_ns)
{
    if (controller->count == QUEUE_SIZE)
        abort();
    controller->queue[controller->count].frame = *frame;
    controller->queue[controller->count++].ready_ns = ready_ns;
}

static void compete(struct wire *wire, struct controller *controller, unsigned count,
                    int64_t now_ns)
{
    for (unsigned i = 0; i < count; i++) {
        if (controller->queue[i].ready_ns > now_ns ||
            (wire->sender &&
             controller->queue[i].frame.id >= wire->sender->queue[wire->place].frame.id))
            continue;
        wire->sender = controller;
        wire->place = i;
    }
}

static bool has_room_for_error(const struct network *network, const struct wire *wire)
{
    const struct topology *topology = &network->plan->topology;
    int64_t errors = topology->timing.errors;
    for (uint32_t i = 0; i < topology->stream_count; i++)
        if (protocol_is_ordered(topology->streams[i]))
            errors = max_i64(errors, topology->timing.duplicates);
    return errors &&
           wire->errors_ns[errors - 1] + topology->timing.error_interval_ns <= network->now_ns;
}

static enum fate draw_fate(struct network *network, struct wire *wire,
                           const struct message_spec *spec)
{
    struct plan *plan = network->plan;
    struct source *source = &network->sources[spec - plan->topology.messages.specs];
    wire->is_senders_last = plan->crasher < MOST_NODES && spec->stream.protocol &&
                            wire->sender == &network->nodes[plan->crasher].controller &&
                            --plan->crash_after == 0;
    if (!has_room_for_error(network, wire) ||
        !plan_chance(plan, wire->is_senders_last ? 80 : plan->error_percent))
        return FATE_GOOD;
    if (source->duplicates >= plan->topology.timing.duplicates || plan_chance(plan, 20))
        return FATE_LOST;
    source->duplicates++;
    network->inconsistencies++;
    return FATE_INCONSISTENT;
}

void wire_start_frame(struct network *network, struct wire *wire)
{
    const struct topology *topology = &network->plan->topology;
    if (wire->sender || network->now_ns < wire->free_ns)
        return;
    compete(wire, &wire->hub_end, wire->hub_end.count > 0, network->now_ns);
    FOR_EACH_PORT (index, wire->nodes)
        compete(wire, &network->nodes[index].controller, network->nodes[index].controller.count,
                network->now_ns);
    if (!wire->sender)
        return;

    const struct frame *frame = &wire->sender->queue[wire->place].frame;
    const struct message_spec *spec = protocol_permit(topology, frame->id).spec;
    struct bit_rates rates = topology->ports[0].rates;
    int64_t bit_ns = NS_PER_S / rates.nominal;
    uint32_t bits = frame->length ? spec->bits : topology->timing.control_bits;
    wire->fate = draw_fate(network, wire, spec);
    wire->end_ns = network->now_ns + (bits ? bits * bit_ns : wire_time_ns(frame, rates));
    wire->free_ns = wire->end_ns + (bits ? INTERFRAME_BITS * bit_ns : 0);
    if (wire->fate == FATE_GOOD)
        return;
    wire->free_ns += ERROR_FRAME_BITS * bit_ns;
    memmove(wire->errors_ns + 1, wire->errors_ns, sizeof wire->errors_ns - sizeof *wire->errors_ns);
    wire->errors_ns[0] = wire->end_ns;
}

static bool accepts(struct network *network, const struct wire *wire, bool is_sender)
{
    return wire->fate == FATE_GOOD ||
           (wire->fate == FATE_INCONSISTENT && !is_sender && plan_chance(network->plan, 60));
}

void wire_finish_frame(struct network *network, struct wire *wire)
{
    struct controller *sender = wire->sender;
    if (!sender || network->now_ns < wire->end_ns)
        return;
    struct frame frame = sender->queue[wire->place].frame;
    struct hub_input input = {port_set_first(wire->nodes), sender != &wire->hub_end, frame,
                              network->now_ns};
    wire->sender = NULL;
    if (wire->fate == FATE_GOOD)
        memmove(&sender->queue[wire->place], &sender->queue[wire->place + 1],
                (--sender->count - wire->place) * sizeof *sender->queue);
    if (wire->is_senders_last) {
        sender->count = 0;
        network->nodes[network->plan->crasher].crashed = true;
        network->crash_ns = network->now_ns;
    }

    if (network->hub && accepts(network, wire, !input.is_frame) &&
        (input.is_frame || sender->count))
        network_tell_hub(network, input);
    FOR_EACH_PORT (index, wire->nodes) {
        bool is_sender = sender == &network->nodes[index].controller;
        if (!(is_sender && network->hub) && accepts(network, wire, is_sender))
            network_hear(network, index, &frame);
    }
}

int64_t wire_next_ns(const struct network *network, const struct wire *wire)
{
    if (wire->sender)
        return wire->end_ns;
    int64_t ready_ns = wire->hub_end.count ? LONG_AGO : NEVER;
    FOR_EACH_PORT (index, wire->nodes)
        for (unsigned i = 0; i < network->nodes[index].controller.count; i++)
            ready_ns = min_i64(ready_ns, network->nodes[index].controller.queue[i].ready_ns);
    return max_i64(ready_ns, wire->free_ns);
}
