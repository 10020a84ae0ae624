#include "node/multicast/inbox.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

/* Enough for every port to retransmit a message, with duplicates. Without a limit, a node that
 * repeats one frame would keep its message open, and so hold back every other stream's messages. */
enum {
    MOST_COPIES = 2 * MAX_PORTS
};

bool inbox_init(struct inbox *inbox, const struct channel *channel, uint32_t capacity)
{
    size_t length = channel->spec->length;
    *inbox = (struct inbox){
        .channel = channel,
        .assembly = calloc(capacity + 1, length + 1),
        .held = calloc(capacity, sizeof *inbox->held),
        .capacity = capacity,
        .confirm_by_ns = NEVER,
        .due_ns = LONG_AGO,
    };
    if (!inbox->assembly || !inbox->held)
        return false;
    for (uint32_t i = 0; i < capacity; i++)
        inbox->held[i].data = inbox->assembly + (i + 1) * length;
    return true;
}

void inbox_free(struct inbox *inbox)
{
    free(inbox->assembly);
    free(inbox->held);
}

static struct held_message *newest(const struct inbox *inbox)
{
    return &inbox->held[(inbox->first + inbox->count - 1) % inbox->capacity];
}

static void abort_newest(struct inbox *inbox)
{
    CHANNEL_COUNT(inbox->channel, ABORTED);
    if (inbox->is_own)
        CHANNEL_COUNT(inbox->channel, FAILED);
    inbox->count--;
    inbox->open = false;
    inbox->confirm_by_ns = NEVER;
}

static void give_up_assembly(struct inbox *inbox)
{
    if (inbox->fragments)
        CHANNEL_COUNT(inbox->channel, INCOMPLETE);
    inbox->fragments = 0;
}

void inbox_advance(struct inbox *inbox, int64_t time_ns)
{
    const struct message_spec *spec = inbox->channel->spec;
    if (time_ns >= inbox->assembly_until_ns)
        give_up_assembly(inbox);
    if (time_ns >= inbox->confirm_by_ns) {
        inbox->confirm_by_ns = NEVER;
        inbox->recovery_pending = !inbox->is_own;
        inbox->recovery = protocol_frame(spec, protocol_parts(spec) - 1, newest(inbox)->data);
        if (spec->stream.protocol == PROTOCOL_2M)
            abort_newest(inbox);
    }
    if (time_ns < inbox->due_ns)
        return;
    if (inbox->recovery_pending)
        CHANNEL_COUNT(inbox->channel, TOO_LATE);
    inbox->open = inbox->recovery_pending = false;
}

static bool matches(const uint8_t *message, uint32_t fragment, const struct frame *frame)
{
    return memcmp(message + fragment * CAN_MAX_DLEN, frame->data, frame->length) == 0;
}

/* Returns whether the frame completes a message. */
static bool assemble(struct inbox *inbox, uint32_t fragment, const struct frame *frame,
                     int64_t heard_ns)
{
    if (fragment + 1 == inbox->fragments && matches(inbox->assembly, fragment, frame)) {
        CHANNEL_COUNT(inbox->channel, DUPLICATES);
    } else if (fragment == 0 || fragment == inbox->fragments) {
        if (fragment == 0)
            give_up_assembly(inbox);
        memcpy(inbox->assembly + fragment * CAN_MAX_DLEN, frame->data, frame->length);
        inbox->fragments++;
    } else {
        CHANNEL_COUNT(inbox->channel, UNEXPECTED);
        return false;
    }
    inbox->assembly_until_ns = heard_ns + inbox->channel->lifetime_ns;
    if (inbox->fragments < protocol_fragments(inbox->channel->spec))
        return false;
    inbox->fragments = 0;
    return true;
}

static bool hold_assembly(struct inbox *inbox)
{
    /* With confirmations, only one message may be open, or a confirmation would be ambiguous. IMD
     * has none, so its sender may start the next message early. */
    if (inbox->open && protocol_confirms(inbox->channel->spec)) {
        CHANNEL_COUNT(inbox->channel, UNEXPECTED);
        return false;
    }
    if (inbox->count == inbox->capacity) {
        CHANNEL_COUNT(inbox->channel, OVERFLOWS);
        return false;
    }
    inbox->count++;
    memcpy(newest(inbox)->data, inbox->assembly, inbox->channel->spec->length);
    inbox->open = protocol_is_ordered(inbox->channel->spec);
    inbox->copies = 0;
    return true;
}

/* Returns whether the frame is the newest message's latest copy. */
static bool take_fragment(struct inbox *inbox, uint32_t fragment, const struct frame *frame,
                          int64_t heard_ns)
{
    bool is_last = fragment + 1 == protocol_fragments(inbox->channel->spec);
    if (!is_last || !inbox->open || inbox->fragments ||
        !matches(newest(inbox)->data, fragment, frame))
        return assemble(inbox, fragment, frame, heard_ns) && hold_assembly(inbox);
    if (inbox->copies == MOST_COPIES) {
        CHANNEL_COUNT(inbox->channel, UNEXPECTED);
        return false;
    }
    inbox->copies++;
    CHANNEL_COUNT(inbox->channel, DUPLICATES);
    return true;
}

static void restart_timers(struct inbox *inbox, int64_t heard_ns, uint64_t serial, int64_t wait_ns)
{
    struct held_message *message = newest(inbox);
    message->heard_ns = heard_ns;
    message->serial = serial;
    message->due_ns = inbox->due_ns = heard_ns + wait_ns;
    inbox->confirm_by_ns = NEVER;
    inbox->recovery_pending = false;
}

/* One node's recovery frame reaches all, so a node that hears it does not send its own. */
static void take_recovery(struct inbox *inbox, const struct frame *frame, int64_t heard_ns,
                          uint64_t serial)
{
    const struct channel *channel = inbox->channel;
    if (!inbox->open && heard_ns < inbox->due_ns + channel->confirm_ns) {
        /* Too soon to be about the next message. */
        CHANNEL_COUNT(channel, DUPLICATES);
        inbox->recovery_pending = false;
    } else if (channel->spec->stream.protocol == PROTOCOL_2M_GD) {
        if (take_fragment(inbox, protocol_fragments(channel->spec) - 1, frame, heard_ns))
            restart_timers(inbox, heard_ns, serial, channel->after_error_ns);
    } else if (inbox->open) {
        abort_newest(inbox);
    } else {
        CHANNEL_COUNT(channel, UNEXPECTED);
    }
}

void inbox_receive(struct inbox *inbox, const struct frame *frame, int64_t heard_ns,
                   uint64_t serial, bool is_own)
{
    const struct channel *channel = inbox->channel;
    uint32_t part = (frame->id & ~CAN_RTR_FLAG) - channel->spec->id;
    inbox_advance(inbox, heard_ns - 1);
    if (frame->id & CAN_RTR_FLAG || frame_is_fd(frame) ||
        frame->length != protocol_part_length(channel->spec, part)) {
        CHANNEL_COUNT(channel, MALFORMED);
        return;
    }
    switch (protocol_role(channel->spec, part)) {
    case ROLE_FRAGMENT:
        if (!take_fragment(inbox, part, frame, heard_ns))
            break;
        restart_timers(inbox, heard_ns, serial, channel->deliver_ns);
        inbox->is_own = is_own;
        if (protocol_confirms(channel->spec))
            inbox->confirm_by_ns = heard_ns + channel->confirm_ns;
        break;
    case ROLE_CONFIRMATION:
        if (!inbox->open)
            CHANNEL_COUNT(channel, UNEXPECTED);
        else if (inbox->confirm_by_ns == NEVER)
            CHANNEL_COUNT(channel, DUPLICATES);
        inbox->confirm_by_ns = NEVER;
        break;
    case ROLE_RECOVERY:
        take_recovery(inbox, frame, heard_ns, serial);
        break;
    }
}

bool inbox_recover(struct inbox *inbox, struct multicast_io io, int64_t now_ns)
{
    /* After due_ns the others have delivered, and would apply the frame to the next message. */
    if (!inbox->recovery_pending || now_ns >= inbox->due_ns)
        return true;
    if (!io.send(io.context, &inbox->recovery))
        return false;
    CHANNEL_COUNT(inbox->channel, RECOVERIES);
    inbox->recovery_pending = false;
    return true;
}

const struct held_message *inbox_oldest(const struct inbox *inbox)
{
    return inbox->count ? &inbox->held[inbox->first] : NULL;
}

void inbox_remove_oldest(struct inbox *inbox)
{
    assert(inbox->count > 0);
    inbox->first = (inbox->first + 1) % inbox->capacity;
    inbox->count--;
}
