#include "node/multicast/endpoint.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>

#include "node/multicast/consolidate.h"
#include "node/multicast/inbox.h"
#include "node/multicast/outbox.h"

enum {
    SPARE_HELD = 4,
    MOST_HELD = 1024,
};

struct stream_state {
    struct channel channel;
    bool sends, receives; /* with neither, the fields below are unused */
    struct inbox inbox;
    struct outbox outbox;
    struct consolidator own_group; /* used only by the first replica of a group */
    struct consolidator *group;    /* the one that this stream is a replica in, or NULL */
    unsigned replica;              /* its index in that group */
};

struct endpoint {
    const struct topology *topology;
    struct multicast_io io;
    uint64_t serial;
    int64_t released_ns; /* when the latest message could have been delivered */
    uint64_t counters[MULTICAST_COUNTERS];
    uint32_t count;
    struct stream_state streams[]; /* in the order of topology->streams */
};

static bool may_send(const struct message_spec *spec, unsigned port)
{
    return !spec->senders || spec->senders & port_bit(port);
}

bool endpoint_is_possible(const struct topology *topology, unsigned port, struct problem *problem)
{
    for (uint32_t i = 0; i < topology->stream_count; i++) {
        const struct message_spec *spec = topology->streams[i];
        if ((may_send(spec, port) || spec->stream.receivers & port_bit(port)) &&
            !spec->delays.bounded)
            return PROBLEM(problem, spec->line,
                           "this stream's delay has no bound; lower the load until `cancentrate "
                           "analyze timing` finds one");
    }
    return true;
}

static bool init_stream(struct endpoint *endpoint, struct stream_state *stream, int64_t now_ns)
{
    const struct message_spec *spec = stream->channel.spec;
    const struct multicast_delays *delays = &spec->delays;
    assert(delays->bounded);
    stream->channel = (struct channel){
        .spec = spec,
        .confirm_ns = delays->confirm_ns,
        .deliver_ns = delays->deliver_ns,
        .after_error_ns = delays->after_error_ns,
        .skew_ns = delays->skew_ns,
        .lifetime_ns = delays->lifetime_ns,
        .counters = endpoint->counters,
    };
    /* Room for all that the stream can bring while its oldest message is held back. */
    int64_t held = protocol_is_ordered(spec)
                       ? stream->channel.lifetime_ns / max_i64(stream->channel.deliver_ns, 1)
                       : 0;
    return inbox_init(&stream->inbox, &stream->channel,
                      (uint32_t)min_i64(held + SPARE_HELD, MOST_HELD)) &&
           outbox_init(&stream->outbox, &stream->channel, now_ns) &&
           (!spec->stream.consolidate ||
            consolidator_init(&stream->own_group, spec, delays->decide_ns));
}

/* NULL if no stream takes the identifier. */
static struct stream_state *find_stream(struct endpoint *endpoint, canid_t id)
{
    uint32_t index = protocol_find_stream(endpoint->topology, id);
    return index < endpoint->count ? &endpoint->streams[index] : NULL;
}

struct endpoint *endpoint_create(const struct topology *topology, unsigned port,
                                 struct multicast_io io, int64_t now_ns)
{
    assert(port < topology_node_ports(topology));
    uint32_t count = topology->stream_count;
    struct endpoint *endpoint = calloc(1, sizeof *endpoint + count * sizeof *endpoint->streams);
    if (!endpoint)
        return NULL;
    *endpoint =
        (struct endpoint){.topology = topology, .io = io, .released_ns = LONG_AGO, .count = count};
    for (uint32_t i = 0; i < count; i++) {
        struct stream_state *stream = &endpoint->streams[i];
        const struct message_spec *spec = stream->channel.spec = topology->streams[i];
        stream->sends = may_send(spec, port);
        stream->receives = spec->stream.receivers & port_bit(port);
        if ((stream->sends || stream->receives) && !init_stream(endpoint, stream, now_ns)) {
            endpoint_destroy(endpoint);
            return NULL;
        }
    }
    for (uint32_t i = 0; i < count; i++) {
        struct stream_state *stream = &endpoint->streams[i];
        const struct message_spec *leader = topology->streams[i]->stream.leader;
        if (!leader || !stream->receives)
            continue;
        stream->group = &endpoint->streams[protocol_find_stream(topology, leader->id)].own_group;
        /* stream_check gives all replicas the same receivers, so the group has been set up. */
        assert(stream->group->leader == leader && stream->group->count < PROTOCOL_MOST_REPLICAS);
        stream->replica = stream->group->count++;
    }
    return endpoint;
}

void endpoint_destroy(struct endpoint *endpoint)
{
    for (uint32_t i = 0; endpoint && i < endpoint->count; i++) {
        inbox_free(&endpoint->streams[i].inbox);
        outbox_free(&endpoint->streams[i].outbox);
        consolidator_free(&endpoint->streams[i].own_group);
    }
    free(endpoint);
}

int endpoint_send(struct endpoint *endpoint, canid_t id, const void *data, size_t length,
                  int64_t now_ns)
{
    struct stream_state *stream = find_stream(endpoint, id);
    if (!stream || stream->channel.spec->id != id)
        return -ENOENT;
    if (!stream->sends)
        return -EPERM;
    if (length != stream->channel.spec->length)
        return -EMSGSIZE;
    return outbox_put(&stream->outbox, data, now_ns) ? 0 : -ENOBUFS;
}

int endpoint_decide_with(struct endpoint *endpoint, canid_t id, cancentrate_decide_fn *decide,
                         void *context)
{
    struct stream_state *stream = find_stream(endpoint, id);
    if (!stream || !stream->group || stream->group->leader->id != id)
        return -ENOENT;
    stream->group->decide = decide;
    stream->group->context = context;
    return 0;
}

unsigned endpoint_unfinished(const struct endpoint *endpoint)
{
    unsigned count = 0;
    for (uint32_t i = 0; i < endpoint->count; i++) {
        const struct outbox *outbox = &endpoint->streams[i].outbox;
        count += (unsigned)outbox->waiting + (outbox->under_way && !outbox->next_part);
    }
    return count;
}

uint64_t endpoint_count(const struct endpoint *endpoint, enum cancentrate_multicast_counter counter)
{
    return (unsigned)counter < MULTICAST_COUNTERS ? endpoint->counters[counter] : 0;
}

void endpoint_receive(struct endpoint *endpoint, const struct frame *frame, int64_t heard_ns)
{
    struct stream_state *stream = frame_is_error(frame) ? NULL : find_stream(endpoint, frame->id);
    if (!stream || !(stream->receives || stream->outbox.under_way))
        return;
    int64_t due_ns = stream->inbox.due_ns;
    inbox_receive(&stream->inbox, frame, heard_ns, endpoint->serial++, stream->outbox.under_way);
    if (stream->outbox.under_way && stream->inbox.due_ns != due_ns)
        outbox_note_heard(&stream->outbox, stream->inbox.due_ns);
}

static bool goes_before(const struct endpoint *endpoint, const struct held_message *a,
                        const struct held_message *b)
{
    if (endpoint->topology->timing.synchronous)
        return a->due_ns < b->due_ns;
    return a->heard_ns != b->heard_ns ? a->heard_ns < b->heard_ns : a->serial < b->serial;
}

/* The stream whose oldest message is to be delivered next, whether or not it is due; or `count`.
 * A message of an unordered stream goes first. Streams that this node only sends are skipped. */
static uint32_t next_to_deliver(const struct endpoint *endpoint)
{
    uint32_t next = endpoint->count;
    const struct held_message *first = NULL;
    for (uint32_t i = 0; i < endpoint->count; i++) {
        const struct stream_state *stream = &endpoint->streams[i];
        const struct held_message *oldest = inbox_oldest(&stream->inbox);
        if (!oldest || !stream->receives)
            continue;
        if (!protocol_is_ordered(stream->channel.spec))
            return i;
        if (!first || goes_before(endpoint, oldest, first)) {
            first = oldest;
            next = i;
        }
    }
    return next;
}

static void advance(struct endpoint *endpoint, int64_t until_ns)
{
    for (uint32_t i = 0; i < endpoint->count; i++) {
        struct inbox *inbox = &endpoint->streams[i].inbox;
        if (!inbox->channel)
            continue;
        inbox_advance(inbox, until_ns);
        while (!endpoint->streams[i].receives && inbox->count > inbox->open)
            inbox_remove_oldest(inbox);
    }
}

static struct consolidator *due_group(struct endpoint *endpoint, int64_t time_ns)
{
    struct consolidator *due = NULL;
    for (uint32_t i = 0; i < endpoint->count; i++) {
        struct consolidator *group = endpoint->streams[i].group;
        if (group && group->due_ns <= time_ns && (!due || group->due_ns < due->due_ns))
            due = group;
    }
    return due;
}

/* `data` is NULL if the replicas gave no decision. Then there is no message, and it is false. */
static bool deliver(struct endpoint *endpoint, const struct message_spec *spec, const uint8_t *data,
                    struct cancentrate_message *message)
{
    endpoint->counters[data ? CANCENTRATE_MULTICAST_DELIVERED : CANCENTRATE_MULTICAST_UNDECIDED]++;
    *message = (struct cancentrate_message){spec->id, spec->length, data};
    return data;
}

bool endpoint_take(struct endpoint *endpoint, int64_t until_ns, struct cancentrate_message *message)
{
    advance(endpoint, until_ns);
    for (;;) {
        uint32_t next = next_to_deliver(endpoint);
        struct stream_state *stream = &endpoint->streams[next];
        const struct held_message *held =
            next < endpoint->count ? inbox_oldest(&stream->inbox) : NULL;
        if (held && held->due_ns > until_ns && protocol_is_ordered(stream->channel.spec))
            held = NULL;
        int64_t time_ns = held ? max_i64(endpoint->released_ns, held->due_ns) : until_ns;

        /* A replica's second value belongs to the next decision. */
        struct consolidator *group = due_group(endpoint, held ? time_ns - 1 : time_ns);
        if (!group && held && stream->group && stream->group->values[stream->replica])
            group = stream->group;
        if (group) {
            if (deliver(endpoint, group->leader, consolidator_decide(group), message))
                return true;
            continue;
        }
        if (!held)
            return false;
        endpoint->released_ns = time_ns;
        inbox_remove_oldest(&stream->inbox);
        if (!stream->group)
            return deliver(endpoint, stream->channel.spec, held->data, message);
        consolidator_add(stream->group, stream->replica, held->data, time_ns);
    }
}

bool endpoint_run(struct endpoint *endpoint, int64_t now_ns)
{
    for (uint32_t i = 0; i < endpoint->count; i++) {
        struct stream_state *stream = &endpoint->streams[i];
        if (!inbox_recover(&stream->inbox, endpoint->io, now_ns) ||
            (stream->sends && !outbox_run(&stream->outbox, endpoint->io, now_ns)))
            return false;
    }
    return true;
}

int64_t endpoint_take_deadline(const struct endpoint *endpoint)
{
    uint32_t next = next_to_deliver(endpoint);
    int64_t due_ns =
        next < endpoint->count ? inbox_oldest(&endpoint->streams[next].inbox)->due_ns : NEVER;
    for (uint32_t i = 0; i < endpoint->count; i++) {
        const struct stream_state *stream = &endpoint->streams[i];
        if (stream->receives)
            due_ns = min_i64(due_ns, stream->inbox.confirm_by_ns);
        if (stream->group)
            due_ns = min_i64(due_ns, stream->group->due_ns);
    }
    return due_ns;
}

int64_t endpoint_run_deadline(const struct endpoint *endpoint)
{
    int64_t due_ns = NEVER;
    for (uint32_t i = 0; i < endpoint->count; i++) {
        const struct stream_state *stream = &endpoint->streams[i];
        if (stream->inbox.recovery_pending)
            return LONG_AGO;
        due_ns = min_i64(due_ns, outbox_deadline(&stream->outbox));
    }
    return due_ns;
}
