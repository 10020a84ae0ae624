/* The frames that the server has yet to write to each shared segment, as the shadow sees them.
 * A mark's value is the time from which the server has had the chance to pay it. */
#include "can/fingerprint.h"
#include "pair/pair_state.h"

#define NO_EVIDENCE UINT64_MAX

enum debt_state {
    OWED,
    DOUBTED, /* the server thinks it has paid; the frame may still be in its controller */
    EXCUSED, /* nobody need pay it, but a copy that appears is still no new frame */
};

void debts_add(struct pair *pair, unsigned index, const struct ring_entry *entry, bool released)
{
    struct port *port = pair_port(pair, index);
    struct seat *seat = &pair->seats[index];
    if (!pair_port_wants(pair, index, &entry->frame))
        return;
    enum loss obstacle = port_obstacle(port, &entry->frame);
    if (obstacle != LOSS_COUNT) {
        port->totals.dropped[obstacle] += !pair_is_coupled(pair) || !seat->theirs.serving;
        return;
    }
    if (released ? held_strike_copy(pair, index, entry)
                 : held_strike_early_copy(pair, index, entry))
        return;

    struct match_entry debt = mark_of(entry, entry->received_ns);
    debt.value =
        (uint64_t)(entry->received_ns + (entry->flags & ENTRY_FROM_PEER ? pair_gate_ns(pair) : 0));
    debt.state = released ? EXCUSED : OWED;
    match_queue_expire(&seat->debts, entry->received_ns - pair->memory_ns);
    match_queue_push(&seat->debts, debt);
}

static port_set shadowed(const struct pair *pair)
{
    return pair->shared & ~roles_served(pair);
}

/* For a frame that this hub drops, and the server may not. Its serial is one that no ring has. */
void debts_excuse(struct pair *pair, unsigned source, const struct frame *frame,
                  uint64_t fingerprint, int64_t received_ns)
{
    const struct ring *ring = &pair->hub->rings[source];
    struct ring_entry entry = {*frame, received_ns, fingerprint,
                               .serial = ring->next_serial - ring->size, .source = (uint8_t)source};
    FOR_EACH_PORT (index, shadowed(pair) & ~port_bit(source))
        debts_add(pair, index, &entry, true);
}

/* The peer has the frame from now on. Returns whether it is still owed anywhere. */
static bool restart_clocks(struct pair *pair, struct ring_entry *entry)
{
    entry->flags |= ENTRY_PEER_HAS;
    bool owed = false;
    FOR_EACH_PORT (index, shadowed(pair)) {
        const struct match_queue *debts = &pair->seats[index].debts;
        for (unsigned i = 0; i < debts->count; i++) {
            struct match_entry *debt = match_queue_at(debts, i);
            if (debt->source == entry->source && debt->serial == entry->serial) {
                debt->value = debt->value == NO_EVIDENCE ? NO_EVIDENCE : (uint64_t)pair_now(pair);
                owed = true;
            }
        }
    }
    return owed;
}

/* A repeating frame settles what is owed before what is excused, or it would stay one behind. */
static int find_debt(const struct match_queue *debts, uint64_t fingerprint, int64_t excused_from_ns,
                     bool *is_oldest)
{
    int excused = NO_MATCH;
    *is_oldest = true;
    for (unsigned i = 0; i < debts->count; i++) {
        const struct match_entry *debt = match_queue_at(debts, i);
        if (debt->fingerprint == fingerprint && debt->state == OWED)
            return (int)i;
        if (debt->fingerprint == fingerprint && excused == NO_MATCH &&
            (debt->state == DOUBTED || debt->time_ns >= excused_from_ns))
            excused = (int)i;
        *is_oldest &= debt->state != OWED;
    }
    return excused;
}

/* A node that happens to send what is owed looks like the server. It can hardly do so with varied
 * frames, so a repeated one speaks for the server only on its own segment, and only in its turn. */
static void note_sign_of_server(struct pair *pair, struct seat *seat, uint64_t fingerprint,
                                bool is_oldest, int64_t received_ns)
{
    if (is_oldest)
        seat->paid_ns = received_ns;
    if (fingerprint != seat->last_copy) {
        pair->copy_ns = received_ns;
        pair->heir = true;
    }
    seat->last_copy = fingerprint;
    seat->copies_run = run_extend(seat->copies_run, fingerprint);
    /* A hub that hears no peer takes all segments or none. */
    FOR_EACH_PORT (index, seat->presumed && !pair_is_coupled(pair) ? pair->shared : 0)
        pair->seats[index].presumed = false;
    seat->presumed = false;
    pair->may_resume = false;
    pair->unanswered = 0;
}

/* A live server never pays a debt that a later frame of the same source has passed, nor one that a
 * repeating frame has left over, so those are no evidence of its death. */
static void pass_over(const struct seat *seat, unsigned position)
{
    const struct match_entry *settled = match_queue_at(&seat->debts, position);
    bool varied = settled->fingerprint != seat->last_copy;
    for (unsigned i = 0; i < seat->debts.count; i++) {
        struct match_entry *debt = match_queue_at(&seat->debts, i);
        if (debt->fingerprint == settled->fingerprint ||
            (varied && i < position && debt->source == settled->source))
            debt->value = NO_EVIDENCE;
    }
}

/* A live server has left out what it did not pay while it went on with others. */
static bool is_awaited(const struct pair *pair, const struct seat *seat,
                       const struct match_entry *debt)
{
    return debt->state == OWED && debt->value != NO_EVIDENCE &&
           (int64_t)debt->value > max_i64(pair->copy_ns, seat->paid_ns) - pair->timeout_ns;
}

/* A feed starts with frames whose copies have gone by. Their debts would swallow later copies of a
 * repeating frame, and the originals of those would then seem unpaid. */
bool debts_are_ambiguous(const struct pair *pair, unsigned index, uint64_t fingerprint)
{
    const struct match_queue *debts = &pair->seats[index].debts;
    unsigned excused = 0;
    for (unsigned i = 0; pair->seats[index].feed != FEED_NONE && i < debts->count; i++) {
        const struct match_entry *debt = match_queue_at(debts, i);
        if (debt->fingerprint != fingerprint)
            continue;
        if (debt->state != EXCUSED || pair->seats[debt->source].feed == FEED_NONE)
            return false;
        excused++;
    }
    return excused > 1;
}

bool debts_settle(struct pair *pair, unsigned index, uint64_t fingerprint, int64_t received_ns)
{
    struct seat *seat = &pair->seats[index];
    match_queue_expire(&seat->debts, received_ns - pair->memory_ns);
    bool is_oldest = false;
    int position = find_debt(&seat->debts, fingerprint,
                             received_ns - pair->max_age_ns - pair->timeout_ns, &is_oldest);
    if (position == NO_MATCH)
        return false;

    struct ring_entry *entry = pair_entry(pair, match_queue_at(&seat->debts, (unsigned)position));
    if (entry && !(entry->flags & ENTRY_PEER_HAS))
        restart_clocks(pair, entry);
    seat->copied_ns[match_queue_at(&seat->debts, (unsigned)position)->source] = received_ns;
    pass_over(seat, (unsigned)position);
    match_queue_remove(&seat->debts, (unsigned)position);
    if (!seat->serving)
        note_sign_of_server(pair, seat, fingerprint, is_oldest, received_ns);
    return true;
}

/* A hub that misses an original takes its first copy for one, and owes it to where it came from. If
 * the frame repeats, the next original would settle that debt, and so on for ever. */
static bool is_owed_to_its_sender(const struct pair *pair, unsigned index,
                                  const struct match_entry *debt)
{
    for (unsigned i = 0; i < pair->sightings.count; i++) {
        const struct match_entry *sighting = match_queue_at(&pair->sightings, i);
        if (sighting->source == index && sighting->fingerprint == debt->fingerprint)
            return true;
    }
    return false;
}

/* The same mistake, where no original ever shows: the frame has been coming from a segment that the
 * server writes to, and on which it hears nobody. */
static bool is_the_servers_own(const struct pair *pair, const struct match_entry *debt)
{
    const struct seat *source = &pair->seats[debt->source];
    int64_t reported_ns = pair->peer.reported_ns;
    int64_t from_ns = max_i64(max_i64(source->peer_heard_ns, pair->peer.apart_ns),
                              reported_ns - pair->timeout_ns);
    for (unsigned i = pair->sightings.count; source->paid_ns > reported_ns && i--;) {
        const struct match_entry *sighting = match_queue_at(&pair->sightings, i);
        if (sighting->time_ns <= from_ns)
            break;
        if (sighting->time_ns < min_i64(reported_ns, debt->time_ns) &&
            sighting->source == debt->source && sighting->fingerprint == debt->fingerprint)
            return true;
    }
    return false;
}

/* The server is idle, so it has written or dropped whatever it knew of before `idle_ns`. */
void debts_write_off(struct pair *pair, int64_t idle_ns)
{
    FOR_EACH_PORT (index, pair->shared) {
        struct seat *seat = &pair->seats[index];
        for (unsigned i = 0; seat->theirs.serving && i < seat->debts.count; i++) {
            struct match_entry *debt = match_queue_at(&seat->debts, i);
            if (is_the_servers_own(pair, debt)) {
                match_queue_remove(&seat->debts, i--);
                continue;
            }
            const struct ring_entry *entry = debt->state == EXCUSED ? NULL : pair_entry(pair, debt);
            if (!entry || debt->time_ns >= idle_ns ||
                (entry->flags & ENTRY_TUNNELLED && !(entry->flags & ENTRY_ACKNOWLEDGED)))
                continue;
            debt->state = debt->time_ns < idle_ns - pair->timeout_ns ? EXCUSED : DOUBTED;
            if (is_owed_to_its_sender(pair, index, debt))
                match_queue_remove(&seat->debts, i--);
        }
    }
}

/* NULL unless this hub would write the frame if it served. */
static struct ring_entry *payable(const struct pair *pair, const struct match_entry *debt)
{
    if (debt->state == EXCUSED ||
        containment_is_isolated(&pair_port(pair, debt->source)->containment))
        return NULL;
    return pair_entry(pair, debt);
}

void debts_pay(struct pair *pair, unsigned index)
{
    const struct match_queue *debts = &pair->seats[index].debts;
    port_set gated = 0;
    for (unsigned i = 0; i < debts->count; i++) {
        struct match_entry *debt = match_queue_at(debts, i);
        struct ring_entry *entry = payable(pair, debt);
        debt->state = EXCUSED;
        if (!entry)
            continue;
        if (pair_is_coupled(pair) && !(entry->flags & ENTRY_PEER_HAS))
            gated |= port_bit(entry->source);
        if (gated & port_bit(entry->source))
            tunnel_gate(pair, entry, port_bit(index));
        else
            tunnel_release(pair, entry, port_bit(index));
    }
}

int64_t debts_oldest_ns(const struct pair *pair)
{
    int64_t oldest_ns = NEVER;
    FOR_EACH_PORT (index, shadowed(pair)) {
        const struct match_queue *debts = &pair->seats[index].debts;
        for (unsigned i = 0; i < debts->count; i++)
            if (match_queue_at(debts, i)->state == OWED)
                oldest_ns = min_i64(oldest_ns, match_queue_at(debts, i)->time_ns);
    }
    return oldest_ns;
}

/* Since when a server that was alive would have paid something, or NEVER. Only frames that it knows
 * count. */
int64_t debts_unpaid_since(const struct pair *pair)
{
    int64_t since_ns = NEVER;
    port_set cut_off =
        pair->parts.guardian ? guardian_expected_isolations(pair->parts.guardian) : 0;
    FOR_EACH_PORT (index, shadowed(pair)) {
        const struct seat *seat = &pair->seats[index];
        for (unsigned i = 0; i < seat->debts.count; i++) {
            const struct match_entry *debt = match_queue_at(&seat->debts, i);
            const struct ring_entry *entry = payable(pair, debt);
            if (entry && entry->flags & ENTRY_PEER_HAS && is_awaited(pair, seat, debt) &&
                !(cut_off & port_bit(debt->source)))
                since_ns = min_i64(since_ns, max_i64((int64_t)debt->value, seat->paid_ns));
        }
    }
    return max_i64(since_ns, pair->copy_ns);
}

/* A dual node turns to the peer by itself after a timeout, and a frame that was sent on the
 * interlinks may have arrived. Each gets the time to show up as a copy. The peer, too, gets the
 * time to notice the silence: until then it believes the interlinks, and blames a segment for what
 * this hub writes there. */
static int64_t injection_time(const struct pair *pair, const struct ring_entry *entry)
{
    int64_t from_ns = max_i64(entry->received_ns, pair->woke_ns);
    int64_t due_ns = entry->received_ns;
    if (pair->dual & port_bit(entry->source))
        due_ns = from_ns + 2 * pair->timeout_ns;
    else if (entry->received_ns < pair->peer.lost_ns)
        due_ns = from_ns + pair->timeout_ns;
    return max_i64(due_ns, pair->peer.lost_ns + pair_gate_ns(pair));
}

/* The segments from which the server's guardian would let the frame on. */
static port_set find_entrances(const struct pair *pair, const struct ring_entry *entry)
{
    port_set entrances = 0;
    FOR_EACH_PORT (index, shadowed(pair)) {
        const struct port *port = pair_port(pair, index);
        if (pair_port_wants(pair, index, &entry->frame) && port_is_usable(port))
            entrances |= port_bit(index);
    }
    const struct guardian *guardian = pair->parts.guardian;
    return guardian ? guardian_possible_senders(guardian, entrances, &entry->frame) : entrances;
}

static bool is_partly_injected(const struct ring_entry *entry)
{
    return (entry->flags & (ENTRY_WITHDRAWN | ENTRY_PEER_HAS)) == ENTRY_WITHDRAWN;
}

/* With no entrance, a live server drops the frame on every segment. So this hub writes them all. */
static void inject(struct pair *pair, unsigned index, struct ring_entry *entry, bool is_entrance)
{
    struct seat *seat = &pair->seats[index];
    bool is_dual = pair->dual & port_bit(entry->source);
    bool is_first = !is_partly_injected(entry);
    entry->flags |= ENTRY_WITHDRAWN;
    tunnel_release(pair, entry, port_bit(index));
    pair->injected_ns = pair_now(pair);
    seat->presumed |= shadowed(pair) == port_bit(index);
    if (is_entrance)
        pair->unanswered += !restart_clocks(pair, entry) && seat->presumed && is_dual;
    else
        pair->unanswered += is_first && is_dual;
}

static int64_t inject_into(struct pair *pair, unsigned index, port_set *waiting_elsewhere)
{
    struct seat *seat = &pair->seats[index];
    port_set waiting = 0;
    port_set entering_elsewhere = 0; /* their later frames must not hold that one up */
    int64_t deadline_ns = NEVER;
    for (unsigned i = 0; i < seat->debts.count; i++) {
        struct ring_entry *entry = payable(pair, match_queue_at(&seat->debts, i));
        if (!entry || (waiting | entering_elsewhere) & port_bit(entry->source))
            continue;
        if (entry->flags & ENTRY_PEER_HAS ||
            match_queue_at(&seat->debts, i)->value == NO_EVIDENCE ||
            (*waiting_elsewhere & port_bit(entry->source) && !is_partly_injected(entry))) {
            waiting |= is_awaited(pair, seat, match_queue_at(&seat->debts, i))
                           ? port_bit(entry->source)
                           : 0;
            continue;
        }
        /* It went out on a segment that this hub serves, which does as well. */
        if (entry->flags & ENTRY_RELEASED && !is_partly_injected(entry)) {
            restart_clocks(pair, entry);
            continue;
        }
        int64_t due_ns = injection_time(pair, entry);
        if (pair->read_until_ns < due_ns) {
            deadline_ns = min_i64(deadline_ns, due_ns);
            waiting |= port_bit(entry->source);
            continue;
        }
        port_set entrances = find_entrances(pair, entry);
        if (entrances && !(entrances & port_bit(index))) {
            entering_elsewhere |= port_bit(entry->source);
            continue;
        }
        match_queue_remove(&seat->debts, i--);
        inject(pair, index, entry, entrances);
    }
    *waiting_elsewhere |= waiting;
    return deadline_ns;
}

/* With the peer silent, a frame that only this hub has goes onto one segment, as a node's would. A
 * live server carries it on from there. If none does, that is the evidence for a takeover. */
int64_t debts_inject(struct pair *pair)
{
    int64_t deadline_ns = NEVER;
    port_set waiting = 0; /* sources whose next frame would overtake an earlier one */
    FOR_EACH_PORT (index, shadowed(pair))
        deadline_ns = min_i64(deadline_ns, inject_into(pair, index, &waiting));
    /* One segment alone can give no such evidence, but nor can two servers loop through it. There
     * the evidence is that dual nodes' frames go without a copy; one alone may be a repeat
     * miscounted. */
    if (pair->unanswered >= 2)
        roles_take_over(pair);
    return deadline_ns;
}
