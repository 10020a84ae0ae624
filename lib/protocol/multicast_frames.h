/* The frames of a multicast stream, and who may send each.
 *
 * A stream takes consecutive identifiers from its own on: one for each fragment of up to 8 bytes
 * and, with 2M and 2M-GD, one for the confirmation and one for recovery. So a message's frames win
 * the wire in the order that they are meant to go, and need no header.
 */
#pragma once

#include "topology/topology.h"

enum {
    PROTOCOL_MOST_BYTES = 4096,
    PROTOCOL_MOST_REPLICAS = 9,
};

enum protocol_role {
    ROLE_FRAGMENT,
    ROLE_CONFIRMATION,
    ROLE_RECOVERY, /* an abort in 2M; in 2M-GD the last fragment again */
};

const char *protocol_name(enum protocol protocol);
const char *consolidation_name(enum consolidation consolidation);

static inline bool protocol_is_ordered(const struct message_spec *spec)
{
    return spec->stream.protocol >= PROTOCOL_IMD;
}

static inline bool protocol_confirms(const struct message_spec *spec)
{
    return spec->stream.protocol >= PROTOCOL_2M;
}

static inline uint32_t protocol_fragments(const struct message_spec *spec)
{
    return spec->stream.protocol && spec->length ? (spec->length - 1) / CAN_MAX_DLEN + 1 : 1;
}

/* The identifiers that a message takes. A frame's `part` is its place among them. */
static inline uint32_t protocol_parts(const struct message_spec *spec)
{
    return protocol_fragments(spec) + (protocol_confirms(spec) ? 2 : 0);
}

enum protocol_role protocol_role(const struct message_spec *spec, uint32_t part);
uint8_t protocol_part_length(const struct message_spec *spec, uint32_t part);

/* `message` has the stream's length. */
struct frame protocol_frame(const struct message_spec *spec, uint32_t part, const uint8_t *message);

/* The place in topology->streams of the stream that takes this identifier, or stream_count. */
uint32_t protocol_find_stream(const struct topology *topology, canid_t id);

/* What a guardian must allow for one identifier. Each of the `senders` may send it once in each
 * period of `spec`, counted apart from the message's other parts, and `spare_frames` times more,
 * because a controller repeats a frame that the hub may already have. */
struct protocol_permit {
    const struct message_spec *spec; /* NULL if the table does not know the identifier */
    uint32_t part;
    port_set senders; /* empty where anyone may */
    uint32_t spare_frames;
};

/* `id` is a frame's, with its flags. This finds messages that have no protocol too. */
struct protocol_permit protocol_permit(const struct topology *topology, canid_t id);

/* How long the hub keeps a replica's frame for the others to match. */
int64_t protocol_vote_wait_ns(const struct message_spec *spec);
