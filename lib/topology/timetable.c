#include "topology/timetable.h"

#include "base/units.h"
#include "can/fingerprint.h"

const char *tdma_method_name(enum tdma_method method)
{
    static const char *const names[] = {
        [TDMA_SINGLE] = "single",
        [TDMA_WINDOW] = "window",
        [TDMA_DUPLICATES] = "duplicates",
    };
    return names[method];
}

struct frame tdma_reference_frame(canid_t id, uint64_t count)
{
    struct frame frame = {.id = id, .length = TDMA_COUNT_BYTES};
    for (int i = 0; i < TDMA_COUNT_BYTES; i++)
        frame.data[i] = (uint8_t)(count >> 8 * i);
    return frame;
}

bool tdma_reference_count(const struct frame *frame, uint64_t *count)
{
    if (frame->id & CAN_RTR_FLAG || frame->length < TDMA_COUNT_BYTES)
        return false;
    *count = 0;
    for (int i = 0; i < TDMA_COUNT_BYTES; i++)
        *count |= (uint64_t)frame->data[i] << 8 * i;
    return true;
}

int64_t tdma_reference_ns(const struct topology *topology, unsigned port)
{
    struct frame frame = tdma_reference_frame(topology->tdma->settings.reference_id, 0);
    return wire_time_ns(&frame, topology->ports[port].rates);
}

static uint64_t mix_real(uint64_t state, double value)
{
    return fingerprint_mix(state, (uint64_t)fingerprint_of_real(value));
}

static uint64_t mix_hop(uint64_t state, const struct tdma_hop *hop)
{
    const int64_t values[] = {hop->frame_ns, hop->span_ns, hop->spacing_ns, hop->copies};
    return fingerprint_mix_all(state, values, COUNT_OF(values));
}

static uint64_t mix_slot(uint64_t state, const struct tdma_slot *slot)
{
    const int64_t values[] = {
        slot->message->id, slot->method,      slot->sender,           (int64_t)slot->receivers,
        slot->every,       slot->first_cycle, slot->start_ns,         slot->opens_ns,
        slot->intake_ns,   slot->length_ns,   slot->longest_frame_ns,
    };
    state = mix_real(fingerprint_mix_all(state, values, COUNT_OF(values)), slot->target);
    state = mix_hop(state, &slot->first_hop);
    FOR_EACH_PORT (port, slot->receivers)
        state = mix_hop(state, &slot->second_hops[port]);
    return state;
}

uint64_t tdma_timetable_mix(uint64_t state, const struct tdma_timetable *table)
{
    const struct tdma_settings *settings = &table->settings;
    const int64_t values[] = {settings->cycle_ns, settings->guard_ns, settings->reference_id};
    const double reals[] = {settings->target, settings->ber, settings->burst_gap_bits,
                            settings->burst_length_bits};
    state = fingerprint_mix_all(state, values, COUNT_OF(values));
    for (size_t i = 0; i < COUNT_OF(reals); i++)
        state = mix_real(state, reals[i]);
    for (uint32_t i = 0; i < table->slot_count; i++)
        state = mix_slot(state, &table->slots[i]);
    return state;
}
