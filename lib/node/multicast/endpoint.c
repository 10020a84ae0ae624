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

struct member {
    struct channel channel;
    bool sends, receives; /* with neither, the stream is filtered out, and the rest is unused */
    struct inbox inbox;
    struct outbox outbox;
    struct consolidator own_group; /* of a leader */
    struct consolidator *group;
    unsigned replica;
};

struct endpoint {
    const struct topology *topology;
    struct multicast_io io;
    uint64_t serial;
    int64_t released_ns; /* when the latest message could have been delivered */
    uint64_t counters[MULTICAST_COUNTERS];
    uint32_t count;
    struct member members[]; /* as topology->streams */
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

static bool init_member(struct endpoint *endpoint, struct member *member, int64_t now_ns)
{
    const struct message_spec *spec = member->channel.spec;
    const struct multicast_delays *delays = &spec->delays;
    assert(delays->bounded);
    member->channel = (struct channel){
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
                       ? member->channel.lifetime_ns / max_i64(member->channel.deliver_ns, 1)
                       : 0;
    return inbox_init(&member->inbox, &member->channel,
                      (uint32_t)min_i64(held + SPARE_HELD, MOST_HELD)) &&
           outbox_init(&member->outbox, &member->channel, now_ns) &&
           (!spec->stream.consolidate ||
            consolidator_init(&member->own_group, spec, delays->decide_ns));
}

/* NULL if no stream takes the identifier. */
static struct member *find_member(struct endpoint *endpoint, canid_t id)
{
    uint32_t stream = protocol_find_stream(endpoint->topology, id);
    return stream < endpoint->count ? &endpoint->members[stream] : NULL;
}

struct endpoint *endpoint_create(const struct topology *topology, unsigned port,
                                 struct multicast_io io, int64_t now_ns)
{
    uint32_t count = topology->stream_count;
    struct endpoint *endpoint = calloc(1, sizeof *endpoint + count * sizeof *endpoint->members);
    if (!endpoint)
        return NULL;
    *endpoint =
        (struct endpoint){.topology = topology, .io = io, .released_ns = LONG_AGO, .count = count};
    for (uint32_t i = 0; i < count; i++) {
        struct member *member = &endpoint->members[i];
        const struct message_spec *spec = member->channel.spec = topology->streams[i];
        member->sends = may_send(spec, port);
        member->receives = spec->stream.receivers & port_bit(port);
        if ((member->sends || member->receives) && !init_member(endpoint, member, now_ns)) {
            endpoint_destroy(endpoint);
            return NULL;
        }
    }
    for (uint32_t i = 0; i < count; i++) {
        struct member *member = &endpoint->members[i];
        const struct message_spec *leader = topology->streams[i]->stream.leader;
        if (!leader || !member->receives)
            continue;
        member->group = &endpoint->members[protocol_find_stream(topology, leader->id)].own_group;
        member->replica = member->group->count++;
    }
    return endpoint;
}

void endpoint_destroy(struct endpoint *endpoint)
{
    for (uint32_t i = 0; endpoint && i < endpoint->count; i++) {
        inbox_free(&endpoint->members[i].inbox);
        outbox_free(&endpoint->members[i].outbox);
        consolidator_free(&endpoint->members[i].own_group);
    }
    free(endpoint);
}

int endpoint_send(struct endpoint *endpoint, canid_t id, const void *data, size_t length,
                  int64_t now_ns)
{
    struct member *member = find_member(endpoint, id);
    if (!member || member->channel.spec->id != id)
        return -ENOENT;
    if (!member->sends)
        return -EPERM;
    if (length != member->channel.spec->length)
        return -EMSGSIZE;
    return outbox_put(&member->outbox, data, now_ns) ? 0 : -ENOBUFS;
}

int endpoint_decide_with(struct endpoint *endpoint, canid_t id, cancentrate_decide_fn *decide,
                         void *context)
{
    struct member *member = find_member(endpoint, id);
    if (!member || !member->group || member->group->leader->id != id)
        return -ENOENT;
    member->group->decide = decide;
    member->group->context = context;
    return 0;
}

unsigned endpoint_unfinished(const struct endpoint *endpoint)
{
    unsigned count = 0;
    for (uint32_t i = 0; i < endpoint->count; i++) {
        const struct outbox *outbox = &endpoint->members[i].outbox;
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
    struct member *member = frame_is_error(frame) ? NULL : find_member(endpoint, frame->id);
    if (!member || !(member->receives || member->outbox.under_way))
        return;
    int64_t due_ns = member->inbox.due_ns;
    inbox_receive(&member->inbox, frame, heard_ns, endpoint->serial++, member->outbox.under_way);
    if (member->outbox.under_way && member->inbox.due_ns != due_ns)
        outbox_note_heard(&member->outbox, member->inbox.due_ns);
}

static bool goes_before(const struct endpoint *endpoint, const struct held_message *a,
                        const struct held_message *b)
{
    if (endpoint->topology->timing.synchronous)
        return a->due_ns < b->due_ns;
    return a->heard_ns != b->heard_ns ? a->heard_ns < b->heard_ns : a->serial < b->serial;
}

/* The stream whose oldest message is the next to leave, due or not; or `count`. A message that is
 * promised no order, or that this node only sent, takes no place in the line. */
static uint32_t next_in_line(const struct endpoint *endpoint)
{
    uint32_t next = endpoint->count;
    const struct held_message *first = NULL;
    for (uint32_t i = 0; i < endpoint->count; i++) {
        const struct member *member = &endpoint->members[i];
        const struct held_message *oldest = inbox_oldest(&member->inbox);
        if (!oldest || !member->receives)
            continue;
        if (!protocol_is_ordered(member->channel.spec))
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
        struct inbox *inbox = &endpoint->members[i].inbox;
        if (!inbox->channel)
            continue;
        inbox_advance(inbox, until_ns);
        while (!endpoint->members[i].receives && inbox->count > inbox->open)
            inbox_remove_oldest(inbox);
    }
}

static struct consolidator *due_group(struct endpoint *endpoint, int64_t time_ns)
{
    struct consolidator *due = NULL;
    for (uint32_t i = 0; i < endpoint->count; i++) {
        struct consolidator *group = endpoint->members[i].group;
        if (group && group->due_ns <= time_ns && (!due || group->due_ns < due->due_ns))
            due = group;
    }
    return due;
}

static bool hand_over(struct endpoint *endpoint, const struct message_spec *spec,
                      const uint8_t *data, struct cancentrate_message *message)
{
    endpoint->counters[data ? CANCENTRATE_MULTICAST_DELIVERED : CANCENTRATE_MULTICAST_UNDECIDED]++;
    *message = (struct cancentrate_message){spec->id, spec->length, data};
    return data;
}

bool endpoint_take(struct endpoint *endpoint, int64_t until_ns, struct cancentrate_message *message)
{
    advance(endpoint, until_ns);
    for (;;) {
        uint32_t next = next_in_line(endpoint);
        struct member *member = &endpoint->members[next];
        const struct held_message *held =
            next < endpoint->count ? inbox_oldest(&member->inbox) : NULL;
        if (held && held->due_ns > until_ns && protocol_is_ordered(member->channel.spec))
            held = NULL;
        int64_t time_ns = held ? max_i64(endpoint->released_ns, held->due_ns) : until_ns;

        /* A replica's second value belongs to the next decision. */
        struct consolidator *group = due_group(endpoint, held ? time_ns - 1 : time_ns);
        if (!group && held && member->group && member->group->values[member->replica])
            group = member->group;
        if (group) {
            if (hand_over(endpoint, group->leader, consolidator_decide(group), message))
                return true;
            continue;
        }
        if (!held)
            return false;
        endpoint->released_ns = time_ns;
        inbox_remove_oldest(&member->inbox);
        if (!member->group)
            return hand_over(endpoint, member->channel.spec, held->data, message);
        consolidator_add(member->group, member->replica, held->data, time_ns);
    }
}

bool endpoint_run(struct endpoint *endpoint, int64_t now_ns)
{
    for (uint32_t i = 0; i < endpoint->count; i++) {
        struct member *member = &endpoint->members[i];
        if (!inbox_recover(&member->inbox, endpoint->io, now_ns) ||
            (member->sends && !outbox_run(&member->outbox, endpoint->io, now_ns)))
            return false;
    }
    return true;
}

int64_t endpoint_take_deadline(const struct endpoint *endpoint)
{
    uint32_t next = next_in_line(endpoint);
    int64_t due_ns =
        next < endpoint->count ? inbox_oldest(&endpoint->members[next].inbox)->due_ns : NEVER;
    for (uint32_t i = 0; i < endpoint->count; i++) {
        const struct member *member = &endpoint->members[i];
        if (member->receives)
            due_ns = min_i64(due_ns, member->inbox.confirm_by_ns);
        if (member->group)
            due_ns = min_i64(due_ns, member->group->due_ns);
    }
    return due_ns;
}

int64_t endpoint_run_deadline(const struct endpoint *endpoint)
{
    int64_t due_ns = NEVER;
    for (uint32_t i = 0; i < endpoint->count; i++) {
        const struct member *member = &endpoint->members[i];
        if (member->inbox.owes_recovery)
            return LONG_AGO;
        due_ns = min_i64(due_ns, outbox_deadline(&member->outbox));
    }
    return due_ns;
}
