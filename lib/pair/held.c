/* A link that has just come up is ahead of the tunnel, and has missed frames. What it brings is
 * held until the tunnel has had its chance to bring the same. */
#include "pair/pair_state.h"

static void unhold(struct pair *pair, unsigned position)
{
    pair->seats[match_queue_at(&pair->held, position)->source].held_count--;
    match_queue_remove(&pair->held, position);
}

void held_add(struct pair *pair, unsigned index, const struct frame *frame, uint64_t fingerprint,
              int64_t received_ns)
{
    if (match_queue_is_full(&pair->held))
        unhold(pair, 0);
    const struct ring_entry *entry =
        ring_store(&pair->held_frames, index, frame, fingerprint, received_ns);
    match_queue_push(&pair->held, mark_of(entry, received_ns));
    pair->seats[index].held_count++;
}

void held_drop(struct pair *pair, unsigned index, unsigned before)
{
    while (pair->seats[index].held_count && before--)
        if (match_queue_at(&pair->held, before)->source == index)
            unhold(pair, before);
}

static int find_held(const struct pair *pair, unsigned index, uint64_t fingerprint, int64_t from_ns)
{
    for (unsigned i = 0; pair->seats[index].held_count && i < pair->held.count; i++) {
        const struct match_entry *mark = match_queue_at(&pair->held, i);
        if (mark->source == index && mark->fingerprint == fingerprint && mark->time_ns >= from_ns)
            return (int)i;
    }
    return NO_MATCH;
}

static bool is_first_of_its_link(const struct pair *pair, unsigned position)
{
    unsigned index = match_queue_at(&pair->held, position)->source;
    while (position--)
        if (match_queue_at(&pair->held, position)->source == index)
            return false;
    return true;
}

/* The tunnel has brought a frame of this link, and is past whatever is held from before it. But a
 * repeat may be older than the one that is held: a feed starts with such, and a dual node's link
 * can be ahead by any number. */
bool held_strike_original(struct pair *pair, unsigned index, uint64_t fingerprint)
{
    struct seat *seat = &pair->seats[index];
    int position = find_held(pair, index, fingerprint, LONG_AGO);
    const struct ring *ring = &pair->hub->rings[index];
    bool repeats = ring_find_twin(ring, ring->next_serial, fingerprint);
    if (seat->feed != FEED_NONE && !repeats)
        seat->feed_lags = position == NO_MATCH;
    if (position == NO_MATCH || (seat->feed != FEED_NONE && seat->feed_lags))
        return false;
    if (repeats && pair->dual & port_bit(index) && !is_first_of_its_link(pair, (unsigned)position))
        return false;
    unhold(pair, (unsigned)position);
    held_drop(pair, index, (unsigned)position);
    return true;
}

static bool strike_copy(struct pair *pair, unsigned index, const struct ring_entry *entry,
                        int64_t from_ns)
{
    int position = find_held(pair, index, entry->fingerprint, from_ns);
    if (position == NO_MATCH)
        return false;
    pair->seats[index].copied_ns[entry->source] =
        match_queue_at(&pair->held, (unsigned)position)->time_ns;
    unhold(pair, (unsigned)position);
    return true;
}

/* Copies keep their source's order, so a repeating frame's own copy is the next after the last that
 * was known. If the frame before it had no copy here, no held one is its own. */
bool held_strike_copy(struct pair *pair, unsigned index, const struct ring_entry *entry)
{
    int64_t *copied_ns = &pair->seats[index].copied_ns[entry->source];
    if (pair_repeats(pair, entry))
        return strike_copy(pair, index, entry, *copied_ns);
    *copied_ns = NEVER;
    return strike_copy(pair, index, entry, LONG_AGO);
}

/* A frame that the peer had not released may have waited for the interlink until it was. Only
 * unique content shows that. */
bool held_strike_early_copy(struct pair *pair, unsigned index, const struct ring_entry *entry)
{
    return entry->flags & ENTRY_FROM_PEER && pair->seats[index].held_count &&
           !pair_repeats(pair, entry) && strike_copy(pair, index, entry, LONG_AGO);
}

/* Held frames from before `from_ns` are known to have come through the tunnel, or to be copies. */
void held_release(struct pair *pair, port_set ports, int64_t from_ns)
{
    FOR_EACH_PORT (index, ports)
        pair->seats[index].follow_until_ns = LONG_AGO;
    for (unsigned i = 0; i < pair->held.count;) {
        struct match_entry mark = *match_queue_at(&pair->held, i);
        if (!(ports & port_bit(mark.source))) {
            i++;
            continue;
        }
        unhold(pair, i);
        const struct ring_entry *entry = ring_find(&pair->held_frames, mark.serial);
        if (entry && mark.time_ns >= from_ns)
            intake_take_held(pair, entry);
    }
}

/* What a link brings in its first moments has waited in the node's controller, maybe for long. If
 * it were fresh, the node would have sent it to the peer by now. */
static bool was_stranded(const struct pair *pair, const struct match_entry *held)
{
    const struct seat *seat = &pair->seats[held->source];
    int64_t link_up_ns = seat->follow_until_ns - 2 * pair->timeout_ns;
    return pair_is_coupled(pair) && seat->theirs.rank > RANK_DOUBTFUL &&
           held->time_ns < link_up_ns + 2 * pair->heartbeat_ns;
}

/* What the peer's feed has not brought by now was the peer's own writing. It must not pass for new
 * when this hub comes to serve the segment. */
static void drop_held_copies(struct pair *pair)
{
    for (unsigned i = pair->held.count; i--;) {
        const struct match_entry *mark = match_queue_at(&pair->held, i);
        const struct seat *seat = &pair->seats[mark->source];
        bool is_fed = seat->feed == FEED_WANTED ||
                      (seat->feed == FEED_ENDING && mark->time_ns < seat->feed_step_ns);
        if (is_fed && seat->theirs.feeding && seat->theirs.rank > RANK_DOUBTFUL &&
            pair->peer.drained_ns >= mark->time_ns + pair->timeout_ns)
            unhold(pair, i);
    }
}

/* A dual node that misses a frame's return sends it on its other link after a timeout. If the
 * tunnel has not brought a held frame in twice that, this link is the only way. */
int64_t held_run(struct pair *pair)
{
    while (pair->held.count &&
           match_queue_at(&pair->held, 0)->time_ns < pair->read_until_ns - pair->memory_ns)
        unhold(pair, 0);
    drop_held_copies(pair);

    for (unsigned i = 0; i < pair->held.count; i++) {
        const struct match_entry *mark = match_queue_at(&pair->held, i);
        bool peer_has_more = pair->peer.drained_ns < mark->time_ns + pair->timeout_ns;
        int64_t limit_ns = mark->time_ns + (peer_has_more ? 4 : 2) * pair->timeout_ns;
        if (!(pair->dual & port_bit(mark->source)))
            continue;
        if (pair->read_until_ns < limit_ns)
            return limit_ns;
        if (was_stranded(pair, mark)) {
            pair_port(pair, mark->source)->totals.dropped[LOSS_EXPIRED]++;
            unhold(pair, i--);
            continue;
        }
        held_release(pair, port_bit(mark->source), LONG_AGO);
        return pair_now(pair);
    }
    return NEVER;
}
