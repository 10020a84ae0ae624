#include "node/dual/merger.h"

#include "base/units.h"

enum {
    DELIVERED_MARKS = 8192,
    LAGGING_TIMEOUTS = 2, /* for which a late copy shows that its link lags */
};

/* A frame that was delivered before a link came back may or may not be among those that it
 * missed. Such a mark is stale, and its value is the time of the return. */
enum {
    FRESH,
    STALE
};

bool merger_init(struct merger *merger, int64_t timeout_ns, int64_t catching_up_ns,
                 int64_t memory_ns)
{
    merger->catching_up_ns = catching_up_ns;
    merger->timeout_ns = timeout_ns;
    merger->memory_ns = memory_ns;
    merger->links[0].heard_ns = merger->links[1].heard_ns = LONG_AGO;
    return match_queue_init(&merger->links[0].delivered, DELIVERED_MARKS) &&
           match_queue_init(&merger->links[1].delivered, DELIVERED_MARKS);
}

void merger_free(struct merger *merger)
{
    match_queue_free(&merger->links[0].delivered);
    match_queue_free(&merger->links[1].delivered);
}

static bool is_full(const struct merger_link *link)
{
    return link->next - link->first == MERGER_FRAMES;
}

bool merger_is_full(const struct merger *merger)
{
    return is_full(&merger->links[0]) || is_full(&merger->links[1]);
}

static struct waiting_frame *at(struct merger_link *link, uint32_t serial)
{
    return &link->waiting[serial % MERGER_FRAMES];
}

/* A frame that does not repeat shows how far a link has got. What the other link delivered before
 * it, this one has probably missed, so a repeating frame first waits for a partner of its own. */
static void note_progress(struct merger *merger, unsigned link, uint64_t fingerprint,
                          int64_t copy_ns)
{
    if (match_queue_find(&merger->links[!link].delivered, fingerprint) == NO_MATCH)
        merger->links[link].reached_ns =
            max_i64(merger->links[link].reached_ns, copy_ns - merger->timeout_ns / 16);
}

static bool strike_fresh(struct merger *merger, unsigned link, uint64_t fingerprint,
                         int64_t received_ns)
{
    struct match_queue *delivered = &merger->links[!link].delivered;
    int64_t cutoff_ns = max_i64(received_ns - merger->timeout_ns, merger->links[link].reached_ns);
    int found = NO_MATCH;
    for (unsigned i = delivered->count; i--;) {
        const struct match_entry *mark = match_queue_at(delivered, i);
        if (mark->state == STALE || mark->time_ns < cutoff_ns)
            break;
        found = mark->fingerprint == fingerprint ? (int)i : found;
    }
    if (found == NO_MATCH)
        return false;
    int64_t copy_ns = match_queue_at(delivered, (unsigned)found)->time_ns;
    match_queue_remove(delivered, (unsigned)found);
    note_progress(merger, link, fingerprint, copy_ns);
    return true;
}

static void note_return(struct merger *merger, unsigned link, int64_t returned_ns)
{
    const struct match_queue *delivered = &merger->links[!link].delivered;
    int64_t cutoff_ns = merger->links[link].heard_ns - merger->catching_up_ns;
    for (unsigned i = delivered->count; i--;) {
        struct match_entry *mark = match_queue_at(delivered, i);
        if (mark->state == STALE || mark->time_ns < cutoff_ns)
            return;
        mark->state = STALE;
        mark->value = (uint64_t)returned_ns;
    }
}

void merger_note_life(struct merger *merger, unsigned link, int64_t received_ns)
{
    struct merger_link *own = &merger->links[link];
    if (own->out && received_ns - own->heard_ns > merger->timeout_ns)
        note_return(merger, link, received_ns);
    own->heard_ns = received_ns;
}

void merger_add(struct merger *merger, unsigned link, const struct frame *frame,
                uint64_t fingerprint, int64_t received_ns)
{
    struct merger_link *own = &merger->links[link];
    struct merger_link *other = &merger->links[!link];
    match_queue_expire(&other->delivered, received_ns - merger->memory_ns);
    merger_note_life(merger, link, received_ns);

    if (strike_fresh(merger, link, fingerprint, received_ns)) {
        own->out = false;
        return;
    }
    struct waiting_frame *added = at(own, own->next);
    *added = (struct waiting_frame){*frame, fingerprint, .received_ns = received_ns};
    for (uint32_t serial = other->first; serial != other->next && !added->paired; serial++) {
        struct waiting_frame *copy = at(other, serial);
        if (!copy->paired && copy->fingerprint == fingerprint) {
            added->paired = copy->paired = true;
            added->partner = serial;
            copy->partner = own->next;
            own->out = other->out = false;
            note_progress(merger, link, fingerprint, copy->received_ns);
            note_progress(merger, !link, fingerprint, copy->received_ns);
        }
    }
    own->next++;
}

/* When the link's oldest frame gives up waiting for its copy. */
static int64_t patience_ends_ns(const struct merger *merger, unsigned link)
{
    const struct merger_link *own = &merger->links[link];
    const struct merger_link *other = &merger->links[!link];
    if (own->first == own->next)
        return NEVER;
    int64_t received_ns = own->waiting[own->first % MERGER_FRAMES].received_ns;
    /* Two paired frames can each be behind an unpaired one, and must not wait for each other. */
    if (own->waiting[own->first % MERGER_FRAMES].paired)
        return received_ns + merger->timeout_ns;
    if (other->out && other->first == other->next)
        return received_ns;
    return received_ns + (own->out ? merger->timeout_ns : merger->timeout_ns / 4);
}

/* A frame that only the other link has, ahead of this one's copy, may be from the same source. */
static bool is_behind_unpaired(struct merger_link *other, const struct waiting_frame *frame)
{
    for (uint32_t serial = other->first; serial != frame->partner; serial++)
        if (!at(other, serial)->paired)
            return true;
    return false;
}

static void drop_done(struct merger_link *link)
{
    while (link->first != link->next && at(link, link->first)->done)
        link->first++;
}

static void note_lag(struct merger *merger, unsigned link, int64_t received_ns)
{
    struct merger_link *own = &merger->links[link];
    if (received_ns >= own->lagging_until_ns)
        own->lagging_from_ns = received_ns;
    own->lagging_until_ns = received_ns + LAGGING_TIMEOUTS * merger->timeout_ns;
}

/* A frame that repeats is a late copy only while its link can still be catching up. After that the
 * marks are of frames that the link missed, and must not swallow new ones. The time stands still
 * while frames that do not repeat show that the link lags. */
static int find_late_copy(struct merger *merger, unsigned link, const struct waiting_frame *frame)
{
    const struct merger_link *own = &merger->links[link];
    const struct match_queue *delivered = &merger->links[!link].delivered;
    int oldest = match_queue_find(delivered, frame->fingerprint);
    if (oldest == match_queue_find_newest(delivered, frame->fingerprint)) {
        if (oldest != NO_MATCH)
            note_lag(merger, link, frame->received_ns);
        return oldest;
    }
    int64_t time_ns =
        frame->received_ns < own->lagging_until_ns ? own->lagging_from_ns : frame->received_ns;
    for (unsigned i = (unsigned)oldest; i < delivered->count; i++) {
        const struct match_entry *mark = match_queue_at(delivered, i);
        int64_t since_ns = mark->state == STALE ? (int64_t)mark->value : mark->time_ns;
        if (mark->fingerprint == frame->fingerprint && time_ns - since_ns < merger->catching_up_ns)
            return (int)i;
    }
    return NO_MATCH;
}

/* Returns whether the frame, which waited in vain, is new. */
static bool settle_unpaired(struct merger *merger, unsigned link, const struct waiting_frame *frame)
{
    struct merger_link *own = &merger->links[link];
    struct merger_link *other = &merger->links[!link];
    int position = find_late_copy(merger, link, frame);
    if (position != NO_MATCH) {
        match_queue_remove(&other->delivered, (unsigned)position);
        return false;
    }
    if (other->heard_ns < frame->received_ns) {
        other->out = true;
        own->out = false;
    }
    match_queue_expire(&own->delivered, frame->received_ns - merger->memory_ns);
    match_queue_push(&own->delivered,
                     (struct match_entry){frame->fingerprint, .time_ns = frame->received_ns});
    return true;
}

static bool is_ready(struct merger *merger, unsigned link, int64_t read_until_ns)
{
    struct merger_link *own = &merger->links[link];
    if (own->first == own->next)
        return false;
    const struct waiting_frame *frame = at(own, own->first);
    if (frame->paired && !is_behind_unpaired(&merger->links[!link], frame))
        return true;
    return read_until_ns >= patience_ends_ns(merger, link) || merger_is_full(merger);
}

bool merger_take(struct merger *merger, struct frame *frame, int64_t read_until_ns)
{
    for (;;) {
        /* A link that was out comes second: the other has what it missed. */
        unsigned link = merger->links[0].out;
        if (!is_ready(merger, link, read_until_ns))
            link = !link;
        if (!is_ready(merger, link, read_until_ns))
            return false;

        struct merger_link *own = &merger->links[link];
        struct merger_link *other = &merger->links[!link];
        struct waiting_frame *oldest = at(own, own->first);
        bool is_new = oldest->paired || settle_unpaired(merger, link, oldest);
        *frame = oldest->frame;
        oldest->done = true;
        if (oldest->paired)
            at(other, oldest->partner)->done = true;
        drop_done(own);
        drop_done(other);
        if (is_new)
            return true;
    }
}

int64_t merger_deadline(const struct merger *merger)
{
    return min_i64(patience_ends_ns(merger, 0), patience_ends_ns(merger, 1));
}
