#include "node/dual/sender.h"

#include "base/units.h"
#include "can/fingerprint.h"

#define LEAST_RETRY_NS (50 * NS_PER_US)

/* Hubs that meet again first exchange what piled up, and take a while to forget it. Until then they
 * could take a repeating frame that comes on one link alone for a copy. */
enum {
    SETTLING_TIMEOUTS = 6
};

void sender_init(struct sender *sender, struct node_io io, int64_t timeout_ns, int64_t max_age_ns,
                 int64_t memory_ns)
{
    sender->io = io;
    sender->timeout_ns = timeout_ns;
    sender->max_age_ns = max_age_ns;
    sender->memory_ns = memory_ns;
    sender->confirmed_ns = LONG_AGO;
    for (int i = 0; i < NODE_LINKS; i++)
        sender->links[i] = (struct sender_link){.blocked_ns = NEVER, .retry_ns = LONG_AGO};
    for (int i = 0; i < SENDER_FRAMES; i++)
        sender->frames[i].time_ns = LONG_AGO;
}

static struct outgoing *at(struct sender *sender, uint32_t serial)
{
    return &sender->frames[serial % SENDER_FRAMES];
}

static bool precedes(uint32_t a, uint32_t b)
{
    return (int32_t)(a - b) < 0;
}

static bool has_room(const struct sender *sender)
{
    uint32_t a = sender->next - sender->links[0].next;
    uint32_t b = sender->next - sender->links[1].next;
    return (a < b ? a : b) < SENDER_BACKLOG && (a > b ? a : b) < SENDER_FRAMES / 2;
}

bool sender_submit(struct sender *sender, const struct frame *frame, int64_t now_ns)
{
    if (!has_room(sender))
        return false;
    *at(sender, sender->next++) =
        (struct outgoing){*frame, frame_fingerprint(frame), .time_ns = now_ns};
    return true;
}

static bool is_awaited(const struct outgoing *outgoing, unsigned link, uint64_t fingerprint)
{
    return outgoing->awaited[link] && outgoing->fingerprint == fingerprint;
}

/* Looks back from `end`, for a frame that was given up on or was sent on both links. */
static bool find_earlier(struct sender *sender, unsigned link, uint64_t fingerprint, uint32_t end,
                         int64_t cutoff_ns, uint32_t *serial)
{
    for (*serial = end - 1; sender->next - *serial < SENDER_FRAMES; --*serial) {
        const struct outgoing *outgoing = at(sender, *serial);
        if (outgoing->time_ns < cutoff_ns)
            break;
        if (is_awaited(outgoing, link, fingerprint))
            return true;
    }
    return false;
}

static bool find_unconfirmed(struct sender *sender, unsigned link, uint64_t fingerprint,
                             uint32_t *serial)
{
    for (*serial = sender->links[link].next; precedes(*serial, sender->links[!link].next);
         ++*serial)
        if (is_awaited(at(sender, *serial), link, fingerprint))
            return true;
    return false;
}

bool sender_recognise(struct sender *sender, unsigned link, uint64_t fingerprint,
                      int64_t received_ns)
{
    struct sender_link *own = &sender->links[link];
    const struct sender_link *other = &sender->links[!link];
    bool confirming = !sender->on_both && link != sender->link;
    uint32_t serial = 0;
    uint32_t earlier = 0;
    bool unconfirmed = confirming && find_unconfirmed(sender, link, fingerprint, &serial);
    /* A frame that repeats must not confirm those before it, which may never have arrived. */
    if ((!unconfirmed || serial != own->next) &&
        find_earlier(sender, link, fingerprint, confirming ? own->next : other->next,
                     received_ns - sender->memory_ns, &earlier))
        serial = earlier;
    else if (!unconfirmed)
        return false;
    at(sender, serial)->awaited[link] = false;

    if (sender->unanswered_ns < received_ns - sender->timeout_ns)
        sender->returning_since_ns = received_ns;
    sender->unanswered_ns = NEVER;
    if (sender->on_both && other->usable &&
        received_ns - sender->returning_since_ns >= SETTLING_TIMEOUTS * sender->timeout_ns &&
        received_ns - at(sender, serial)->time_ns < sender->timeout_ns) {
        sender->on_both = false;
        sender->link = !link;
        sender->confirmed_ns = received_ns;
        confirming = true;
    }
    if (confirming && !precedes(serial, own->next)) {
        sender->confirmed_ns = received_ns;
        own->next = serial + 1;
    }
    /* Repeating frames that went on both links may have been ticked off out of order. */
    while (confirming && precedes(own->next, other->next) && !at(sender, own->next)->awaited[link])
        own->next++;
    return true;
}

/* The hubs take a frame for a new one from half a timeout after they have sent its like back, so a
 * changeover never comes sooner than that. */
static int64_t changeover_time(struct sender *sender)
{
    uint32_t unconfirmed = sender->links[!sender->link].next;
    if (sender->on_both || unconfirmed == sender->next)
        return NEVER;
    if (!sender->links[sender->link].usable)
        return sender->confirmed_ns + sender->timeout_ns;
    return max_i64(at(sender, unconfirmed)->time_ns, sender->confirmed_ns) + sender->timeout_ns;
}

/* A link that is stuck leaves out what would come late: at once what the other link has carried,
 * and the rest when it has grown too old. */
static void skip_stale(struct sender *sender, unsigned link, int64_t now_ns)
{
    struct sender_link *own = &sender->links[link];
    const struct sender_link *other = &sender->links[!link];
    for (; own->next != sender->next; own->next++) {
        const struct outgoing *outgoing = at(sender, own->next);
        int64_t limit_ns =
            outgoing->sent && other->blocked_ns == NEVER ? sender->timeout_ns : sender->max_age_ns;
        if (now_ns - own->blocked_ns < sender->timeout_ns || now_ns - outgoing->time_ns < limit_ns)
            return;
        sender->expired += !outgoing->sent && precedes(own->next, other->next);
    }
}

static int64_t send_on(struct sender *sender, unsigned link, int64_t now_ns)
{
    struct sender_link *own = &sender->links[link];
    /* With two bad links, either may still be the better. */
    bool worth_trying = own->usable || !sender->links[!link].usable;
    if (own->blocked_ns != NEVER && sender->on_both)
        skip_stale(sender, link, now_ns);

    for (; own->next != sender->next && now_ns >= own->retry_ns; own->next++) {
        struct outgoing *outgoing = at(sender, own->next);
        if (!worth_trying || !sender->io.send(sender->io.context, link, &outgoing->frame)) {
            own->blocked_ns = min_i64(own->blocked_ns, now_ns);
            int64_t wait_ns = min_i64((now_ns - own->blocked_ns) / 4, sender->timeout_ns / 4);
            own->retry_ns = now_ns + max_i64(wait_ns, LEAST_RETRY_NS);
            break;
        }
        own->blocked_ns = NEVER;
        sender->unanswered_ns = min_i64(sender->unanswered_ns, now_ns);
        outgoing->time_ns = outgoing->sent ? outgoing->time_ns : now_ns;
        outgoing->sent = outgoing->awaited[!link] = true;
    }
    return own->next == sender->next ? NEVER : own->retry_ns;
}

int64_t sender_run(struct sender *sender, int64_t read_until_ns, int64_t now_ns)
{
    if (read_until_ns >= changeover_time(sender)) {
        sender->on_both = true;
        sender->unanswered_ns = LONG_AGO;
        sender->changeovers++;
        sender->links[!sender->link].blocked_ns = NEVER;
    }
    int64_t deadline_ns = send_on(sender, sender->link, now_ns);
    if (sender->on_both)
        return min_i64(deadline_ns, send_on(sender, !sender->link, now_ns));
    return min_i64(deadline_ns, changeover_time(sender));
}
