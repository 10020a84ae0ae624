#include "analysis/timing/demand.h"

#include <math.h>

#include "base/units.h"
#include "protocol/multicast_frames.h"

enum {
    INTERFRAME_BITS = 3,
    ERROR_FRAME_BITS = 20,
    TRANSPORT_BYTES = 7, /* in each frame of ISO-TP or J1939 */
};

struct frame_time {
    double own_ns, taken_ns;
};

static double bits_ns(uint32_t bits, struct bit_rates rates)
{
    return ceil((double)bits * (double)NS_PER_S / rates.nominal);
}

static uint8_t padded_length(uint32_t length)
{
    uint32_t step = length <= 24 ? 4 : 16;
    return (uint8_t)(length <= CAN_MAX_DLEN ? length : (length + step - 1) / step * step);
}

/* wire_time_ns includes the interframe space, but a `bits` setting from the file does not. */
static struct frame_time time_frame(canid_t id, uint32_t length, uint32_t bits,
                                    struct bit_rates rates, double least_ns)
{
    struct frame frame = {id, padded_length(length),
                          .flags = length > CAN_MAX_DLEN ? FRAME_FD | FRAME_BRS : 0};
    double own_ns = bits ? bits_ns(bits, rates) : (double)wire_time_ns(&frame, rates);
    double taken_ns = bits ? bits_ns(bits + INTERFRAME_BITS, rates) : own_ns;
    return (struct frame_time){own_ns, fmax(taken_ns, least_ns)};
}

struct demand demand_of(const struct topology *topology, const struct message_spec *spec,
                        struct bit_rates rates, double least_ns)
{
    const struct timing_settings *timing = &topology->timing;
    bool may_stall = spec->stream.protocol && !timing->synchronous;
    uint32_t frames = protocol_fragments(spec);
    uint32_t last_length = spec->length - (frames - 1) * CAN_MAX_DLEN;
    if (last_length > CANFD_MAX_DLEN) {
        frames = (spec->length - 1) / TRANSPORT_BYTES + 1;
        last_length = CAN_MAX_DLEN;
    }
    struct frame_time last = time_frame(spec->id, last_length, spec->bits, rates, least_ns);
    struct frame_time full = time_frame(spec->id, CAN_MAX_DLEN, spec->bits, rates, least_ns);
    struct frame_time control = {0};
    if (protocol_confirms(spec))
        control = time_frame(spec->id, 0, timing->control_bits, rates, least_ns);
    struct frame_time recovery = spec->stream.protocol == PROTOCOL_2M_GD ? last : control;

    double total_ns = (frames - 1) * full.taken_ns + last.taken_ns + control.taken_ns;
    return (struct demand){
        .last_ns = last.own_ns,
        .before_ns = (frames - 1) * full.taken_ns,
        .control_ns = control.own_ns,
        .recovery_ns = recovery.own_ns,
        .total_ns = total_ns,
        .spaces_ns = total_ns - ((frames - 1) * full.own_ns + last.own_ns + control.own_ns),
        .longest_ns = fmax(frames > 1 ? full.taken_ns : last.taken_ns, control.taken_ns),
        .recoveries_ns = demand_recoverers(spec) * recovery.taken_ns,
        .frames = frames + protocol_confirms(spec),
        .jitter_ns =
            (double)(max_i64(spec->jitter_ns, 0) + (may_stall ? timing->node_delay_ns : 0)),
        .period_ns = spec->period_ns ? (double)spec->period_ns : INFINITY,
    };
}

double demand_of_errors_ns(const struct topology *topology, struct bit_rates rates,
                           double longest_ns)
{
    /* Each duplicate that a protocol is to remove comes from an error. */
    int64_t errors = topology->timing.errors;
    for (uint32_t i = 0; i < topology->stream_count; i++)
        if (protocol_is_ordered(topology->streams[i]))
            errors = max_i64(errors, topology->timing.duplicates);
    return (double)errors * (longest_ns + bits_ns(ERROR_FRAME_BITS, rates));
}
