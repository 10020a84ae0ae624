#include "node/multicast/outbox.h"

#include <stdlib.h>
#include <string.h>

bool outbox_init(struct outbox *outbox, const struct channel *channel, int64_t now_ns)
{
    *outbox = (struct outbox){
        .channel = channel,
        .message = malloc(channel->spec->length + 1),
        .period_due_ns = LONG_AGO,
        .free_ns = protocol_is_ordered(channel->spec) ? now_ns + channel->lifetime_ns : now_ns,
    };
    return outbox->message;
}

void outbox_free(struct outbox *outbox)
{
    free(outbox->message);
}

bool outbox_put(struct outbox *outbox, const void *message, int64_t now_ns)
{
    if (outbox->waiting)
        return false;
    if (outbox->channel->spec->length)
        memcpy(outbox->message, message, outbox->channel->spec->length);
    outbox->waiting = true;
    outbox->asked_ns = now_ns;
    return true;
}

void outbox_note_heard(struct outbox *outbox, int64_t due_ns)
{
    outbox->heard = true;
    outbox->free_ns = due_ns + outbox->channel->skew_ns;
}

static int64_t start_ns(const struct outbox *outbox)
{
    return max_i64(outbox->free_ns,
                   outbox->period_due_ns - max_i64(outbox->channel->spec->jitter_ns, 0));
}

bool outbox_run(struct outbox *outbox, struct multicast_io io, int64_t now_ns)
{
    const struct message_spec *spec = outbox->channel->spec;
    if (outbox->under_way && !outbox->next_part && now_ns >= outbox->free_ns) {
        if (!outbox->heard)
            CHANNEL_COUNT(outbox->channel, FAILED);
        outbox->under_way = outbox->heard = false;
    }
    if (!outbox->waiting || (!outbox->next_part && now_ns < start_ns(outbox)))
        return true;

    uint32_t fragments = protocol_fragments(spec);
    for (; outbox->next_part < fragments + protocol_confirms(spec); outbox->next_part++) {
        struct frame frame = protocol_frame(spec, outbox->next_part, outbox->message);
        if (!io.send(io.context, &frame))
            return false;
        outbox->under_way = protocol_is_ordered(spec);
        /* A fallback: outbox_note_heard replaces it when the node hears its own message. */
        if (outbox->under_way && outbox->next_part < fragments)
            outbox->free_ns = now_ns + outbox->channel->lifetime_ns;
    }
    outbox->waiting = false;
    outbox->next_part = 0;
    /* Counted from outbox_put rather than from now, so that late timers do not add up. */
    if (!spec->event_driven)
        outbox->period_due_ns = max_i64(outbox->period_due_ns, outbox->asked_ns) + spec->period_ns;
    return true;
}

int64_t outbox_deadline(const struct outbox *outbox)
{
    if (outbox->waiting)
        return start_ns(outbox);
    return outbox->under_way ? outbox->free_ns : NEVER;
}
