#include "config/streams.h"
#include "protocol/multicast_frames.h"

static bool check_identifiers(const struct topology *topology, const struct message_spec *spec,
                              struct problem *problem)
{
    char first[ID_TEXT_SIZE];
    char last[ID_TEXT_SIZE];
    uint32_t parts = protocol_parts(spec);
    canid_t highest = spec->id & CAN_EFF_FLAG ? CAN_EFF_FLAG | CAN_EFF_MASK : CAN_SFF_MASK;
    if (spec->length > PROTOCOL_MOST_BYTES)
        return PROBLEM(problem, spec->line,
                       "a message with a protocol has at most %d bytes, not %u",
                       PROTOCOL_MOST_BYTES, spec->length);
    if (parts - 1 > highest - spec->id)
        return PROBLEM(problem, spec->line,
                       "this stream takes %u identifiers in a row, so its id must be at most %s",
                       parts, id_format(last, highest - parts + 1));
    for (uint32_t part = 1; part < parts; part++) {
        const struct message_spec *other = message_table_find(&topology->messages, spec->id + part);
        if (other)
            return PROBLEM(problem, other->line,
                           "the stream of line %u takes the identifiers %s to %s; give this "
                           "message one outside them",
                           spec->line, id_format(first, spec->id),
                           id_format(last, spec->id + parts - 1));
    }
    return true;
}

static bool check_lists(const struct topology *topology, const struct message_spec *spec,
                        uint32_t part, struct problem *problem)
{
    char text[ID_TEXT_SIZE];
    canid_t id = spec->id + part;
    bool recovers = protocol_role(spec, part) == ROLE_RECOVERY;
    FOR_EACH_PORT (index, recovers ? spec->stream.receivers & ~spec->senders : spec->senders) {
        const struct port_settings *port = &topology->ports[index];
        if (port->guardian.ids && !id_set_contains(port->guardian.ids, id))
            return PROBLEM(problem, spec->line,
                           "port \"%s\" must be able to send %s as a %s of this stream; add it to "
                           "the port's ids",
                           port->name, id_format(text, id), recovers ? "receiver" : "sender");
    }
    FOR_EACH_PORT (index, spec->stream.receivers | spec->senders) {
        const struct port_settings *port = &topology->ports[index];
        /* A sender with echo learns from it that its message has gone. */
        bool listens =
            spec->stream.receivers & port_bit(index) || (port->echo && protocol_is_ordered(spec));
        if (listens && port->deliver && !id_set_contains(port->deliver, id))
            return PROBLEM(problem, spec->line,
                           "port \"%s\" needs %s to hear this message; add it to the port's "
                           "deliver",
                           port->name, id_format(text, id));
    }
    return true;
}

static bool check_vote(const struct topology *topology, const struct message_spec *spec,
                       struct problem *problem)
{
    if (topology->timing.bus)
        return PROBLEM(problem, spec->line,
                       "only a hub can vote; on a bus, give each replica an id of its own, and "
                       "use consolidate");
    if (port_set_count(spec->senders) < 2)
        return PROBLEM(problem, spec->line,
                       "a vote needs the replicas' ports, such as from = [\"a\", \"b\", \"c\"];");
    return (protocol_parts(spec) == 1 && !spec->stream.leader) ||
           PROBLEM(problem, spec->line,
                   "the hub votes on single frames; remove vote, or the protocol and "
                   "consolidation");
}

static bool check_replica(const struct topology *topology, const struct message_spec *spec,
                          struct problem *problem)
{
    const struct message_spec *leader = spec->stream.leader;
    if (!protocol_is_ordered(spec))
        return PROBLEM(problem, spec->line,
                       "a duplicate would count as a replica's next value; add protocol = \"2m\"; "
                       "or \"imd\" or \"2m-gd\"");
    if (spec->length != leader->length || spec->period_ns != leader->period_ns ||
        spec->stream.receivers != leader->stream.receivers)
        return PROBLEM(problem, spec->line,
                       "a replica must have the same length, period_ms and to as the message of "
                       "line %u",
                       leader->line);
    unsigned replicas = 0;
    for (uint32_t i = 0; spec == leader && i < topology->messages.count; i++)
        replicas += topology->messages.specs[i].stream.leader == leader;
    char id[ID_TEXT_SIZE];
    return spec != leader || (replicas >= 2 && replicas <= PROTOCOL_MOST_REPLICAS) ||
           PROBLEM(problem, spec->line,
                   "consolidate needs 1 to %d other messages with replica_of = \"%s\";",
                   PROTOCOL_MOST_REPLICAS - 1, id_format(id, spec->id));
}

bool stream_check(const struct topology *topology, const struct message_spec *spec,
                  struct problem *problem)
{
    const struct stream_settings *stream = &spec->stream;
    if (stream->wait_ns && !stream->vote && !stream->consolidate &&
        (stream->protocol != PROTOCOL_IMD || stream->leader))
        return PROBLEM(problem, spec->line,
                       "wait_ms is for a message with vote, consolidate or protocol = \"imd\"; "
                       "remove it");
    if (stream->latest_ns && !stream->leader)
        return PROBLEM(problem, spec->line,
                       "ready_ms is for a message with consolidate or replica_of; use jitter_ms");
    if ((stream->protocol && !check_identifiers(topology, spec, problem)) ||
        (stream->vote && !check_vote(topology, spec, problem)) ||
        (stream->leader && !check_replica(topology, spec, problem)))
        return false;
    for (uint32_t part = 0; part < protocol_parts(spec); part++)
        if (!check_lists(topology, spec, part, problem))
            return false;
    return true;
}
