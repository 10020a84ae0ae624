#include "protocol/multicast_frames.h"

#include <string.h>

#include "base/units.h"

#define UNPERIODIC_VOTE_WAIT_NS (250 * NS_PER_MS)

const char *protocol_name(enum protocol protocol)
{
    static const char *const names[] = {
        [PROTOCOL_NONE] = NULL, [PROTOCOL_UNRELIABLE] = "unreliable", [PROTOCOL_IMD] = "imd",
        [PROTOCOL_2M] = "2m",   [PROTOCOL_2M_GD] = "2m-gd",
    };
    return names[protocol];
}

const char *consolidation_name(enum consolidation consolidation)
{
    return consolidation == CONSOLIDATE_MEDIAN ? "median" : "majority";
}

enum protocol_role protocol_role(const struct message_spec *spec, uint32_t part)
{
    uint32_t fragments = protocol_fragments(spec);
    if (part < fragments)
        return ROLE_FRAGMENT;
    return part == fragments ? ROLE_CONFIRMATION : ROLE_RECOVERY;
}

/* Where in the message a part's bytes start. They end with the frame or with the message. */
static uint32_t part_offset(const struct message_spec *spec, uint32_t part)
{
    enum protocol_role role = protocol_role(spec, part);
    if (role == ROLE_RECOVERY && spec->stream.protocol == PROTOCOL_2M_GD)
        return (protocol_fragments(spec) - 1) * CAN_MAX_DLEN;
    return role == ROLE_FRAGMENT ? part * CAN_MAX_DLEN : spec->length;
}

uint8_t protocol_part_length(const struct message_spec *spec, uint32_t part)
{
    return (uint8_t)min_i64(spec->length - part_offset(spec, part), CAN_MAX_DLEN);
}

struct frame protocol_frame(const struct message_spec *spec, uint32_t part, const uint8_t *message)
{
    struct frame frame = {.id = spec->id + part, .length = protocol_part_length(spec, part)};
    memcpy(frame.data, message + part_offset(spec, part), frame.length);
    return frame;
}

uint32_t protocol_find_stream(const struct topology *topology, canid_t id)
{
    id &= ~CAN_RTR_FLAG;
    uint32_t low = 0;
    for (uint32_t high = topology->stream_count; low < high;) {
        uint32_t middle = low + (high - low) / 2;
        const struct message_spec *spec = topology->streams[middle];
        if (id < spec->id)
            high = middle;
        else if (id - spec->id >= protocol_parts(spec))
            low = middle + 1;
        else
            return middle;
    }
    return topology->stream_count;
}

struct protocol_permit protocol_permit(const struct topology *topology, canid_t id)
{
    uint32_t stream = protocol_find_stream(topology, id);
    if (stream == topology->stream_count) {
        const struct message_spec *spec = message_table_find(&topology->messages, id);
        return (struct protocol_permit){.spec = spec, .senders = spec ? spec->senders : 0};
    }
    const struct message_spec *spec = topology->streams[stream];
    struct protocol_permit permit = {spec, (id & ~CAN_RTR_FLAG) - spec->id, spec->senders,
                                     topology->timing.duplicates};
    if (protocol_role(spec, permit.part) == ROLE_RECOVERY)
        permit.senders = spec->stream.receivers;
    return permit;
}

int64_t protocol_vote_wait_ns(const struct message_spec *spec)
{
    if (spec->stream.wait_ns)
        return spec->stream.wait_ns;
    return spec->period_ns ? spec->period_ns / 2 : UNPERIODIC_VOTE_WAIT_NS;
}
