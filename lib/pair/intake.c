/* Tells new frames from copies, whether they come from a node's link or through the tunnel. */
#include "can/fingerprint.h"
#include "pair/pair_state.h"

enum {
    PASSED = 1, /* the state of a mark whose copy should have come by now */
    RETURNS_FOR_SUCCESSOR = 2,
    RETURNS_FOR_INCUMBENT = 16,
};

/* How a dual node's frame reached this hub before the tunnel brought it. */
enum earlier_way {
    NO_WAY,
    BY_LINK,
    BY_SEGMENT,
};

/* Finds the frame that a dual node is sending again. It does so in order, and only until it sees
 * the frame come back. So an older mark matches only if it is next in a run, or its content is
 * unique. */
static int find_resent(const struct pair *pair, const struct match_queue *ledger,
                       uint64_t fingerprint, bool in_run, int64_t received_ns)
{
    int found = NO_MATCH;
    unsigned count = 0;
    for (unsigned i = 0; i < ledger->count; i++) {
        const struct match_entry *mark = match_queue_at(ledger, i);
        bool is_next = in_run && mark->state != PASSED;
        in_run &= !is_next;
        if (mark->fingerprint != fingerprint)
            continue;
        int64_t age_ns = received_ns - mark->time_ns;
        if (is_next || (age_ns < pair->timeout_ns / 2 && mark->state != PASSED))
            return (int)i;
        found = age_ns < pair->memory_ns / 4 ? (int)i : NO_MATCH;
        count++;
    }
    return count == 1 ? found : NO_MATCH;
}

static void pass(const struct match_queue *ledger, unsigned count)
{
    for (unsigned i = count; i-- && match_queue_at(ledger, i)->state != PASSED;)
        match_queue_at(ledger, i)->state = PASSED;
}

/* Both ways keep the node's order. So once both have brought a frame that does not repeat, whatever
 * only one of them brought before it will not come by the other. */
static void pass_if_unique(const struct match_queue *ledger, unsigned count,
                           const struct seat *seat, uint64_t fingerprint)
{
    if (match_queue_find(&seat->by_link, fingerprint) == NO_MATCH &&
        match_queue_find(&seat->by_tunnel, fingerprint) == NO_MATCH)
        pass(ledger, count);
}

static bool came_by_tunnel(struct pair *pair, unsigned index, uint64_t fingerprint,
                           int64_t received_ns)
{
    struct seat *seat = &pair->seats[index];
    match_queue_expire(&seat->by_tunnel, received_ns - pair->memory_ns);
    bool in_run = received_ns - seat->resent_ns < pair->timeout_ns;
    int position = find_resent(pair, &seat->by_tunnel, fingerprint, in_run, received_ns);
    seat->resent_ns = position == NO_MATCH ? LONG_AGO : received_ns;
    if (position == NO_MATCH)
        return false;
    const struct ring_entry *entry =
        pair_entry(pair, match_queue_at(&seat->by_tunnel, (unsigned)position));
    pass(&seat->by_tunnel, (unsigned)position);
    match_queue_remove(&seat->by_tunnel, (unsigned)position);
    pass_if_unique(&seat->by_link, seat->by_link.count, seat, fingerprint);
    /* The tunnel is past whatever is held from before this frame, unless it only brought its like.
     */
    if (!entry || !pair_repeats(pair, entry))
        held_drop(pair, index, pair->held.count);
    return true;
}

/* While the hubs are apart, the server's copy of a dual node's frame can beat the frame itself. */
static bool came_by_segment(struct pair *pair, uint64_t fingerprint, int64_t received_ns)
{
    if (received_ns - pair->peer.apart_ns > pair->memory_ns)
        return false;
    int position = find_resent(pair, &pair->sightings, fingerprint, false, received_ns);
    if (position != NO_MATCH)
        match_queue_remove(&pair->sightings, (unsigned)position);
    return position != NO_MATCH;
}

static void remember_by_link(struct pair *pair, struct seat *seat, struct match_entry mark,
                             enum earlier_way way)
{
    mark.value = way;
    match_queue_expire(&seat->by_link, mark.time_ns - pair->max_age_ns - 2 * pair->timeout_ns);
    match_queue_push(&seat->by_link, mark);
}

/* A frame from one of the peer's own links that is first seen on a shared segment passes for that
 * segment's. Arbitration between sources could then reorder it, so for a while there is none. */
static void doubt_sources(struct pair *pair)
{
    FOR_EACH_PORT (index, pair->hub->node_ports)
        pair_port(pair, index)->egress.by_age_until_ns = pair_now(pair) + pair->max_age_ns;
}

/* Takes a frame that this hub has written and now reads. If different ones do that, the peer serves
 * too. The hub that took over gives way first, but a storm can keep the signs from it. Returns
 * whether this hub gave way. */
static bool yield_to_rival(struct pair *pair, unsigned index, uint64_t fingerprint)
{
    struct seat *seat = &pair->seats[index];
    if (!seat->serving)
        return false;
    if (pair_now(pair) - seat->returns.time_ns > pair->timeout_ns)
        seat->returns.count = 0;
    seat->returns.count += !seat->returns.count || seat->returns.fingerprint != fingerprint;
    seat->returns.fingerprint = fingerprint;
    seat->returns.time_ns = pair_now(pair);
    unsigned enough = roles_took_over(pair) ? RETURNS_FOR_SUCCESSOR : RETURNS_FOR_INCUMBENT;
    return seat->returns.count >= enough && pair_suspect_rival(pair, index);
}

/* Replicas send the same frame, so one's is no copy of another's. */
static bool is_ballot(const struct pair *pair, unsigned index, const struct frame *frame)
{
    return pair->shared & port_bit(index) &&
           route_replicas(&pair->hub->routes, frame) & port_bit(index);
}

static void take(struct pair *pair, unsigned index, const struct frame *frame, uint64_t fingerprint,
                 int64_t received_ns)
{
    struct seat *seat = &pair->seats[index];
    struct port *port = pair_port(pair, index);
    bool is_dual = pair->dual & port_bit(index);
    if (is_dual && !containment_is_isolated(&port->containment) &&
        came_by_segment(pair, fingerprint, received_ns)) {
        remember_by_link(pair, seat, (struct match_entry){fingerprint, .time_ns = received_ns},
                         BY_SEGMENT);
        return;
    }

    enum passage passage = watch_screen(pair, index, frame, fingerprint, received_ns);
    if (passage == PASS_NOWHERE_AS_ECHO)
        yield_to_rival(pair, index, fingerprint);
    if (passage < PASS_TO_OWN_PORTS)
        return;
    struct ring_entry *entry = admission_admit(pair, port, frame, received_ns);
    if (!entry || (entry->trace.origin != index && yield_to_rival(pair, index, fingerprint)))
        return;
    if (is_dual)
        remember_by_link(pair, seat, mark_of(entry, received_ns), BY_LINK);
    bool is_sighting =
        pair->shared & port_bit(index) && !seat->serving && !is_ballot(pair, index, frame);
    bool copied = (is_dual || is_sighting) && watch_saw_copy(pair, fingerprint, received_ns);
    if (is_sighting) {
        match_queue_expire(&pair->sightings, received_ns - pair->memory_ns);
        match_queue_push(&pair->sightings, mark_of(entry, received_ns));
        if (pair->all_nodes != pair->shared && received_ns - pair->peer.apart_ns < pair->timeout_ns)
            doubt_sources(pair);
    }
    tunnel_distribute(pair, entry, copied || passage == PASS_TO_OWN_PORTS);
}

static bool is_copy(struct pair *pair, unsigned index, uint64_t fingerprint, int64_t received_ns)
{
    struct port *port = pair_port(pair, index);
    if (pair->dual & port_bit(index))
        return came_by_tunnel(pair, index, fingerprint, received_ns);
    if (!debts_settle(pair, index, fingerprint, received_ns))
        return false;
    yield_to_rival(pair, index, fingerprint);
    admission_credit_copy(pair, port, received_ns);
    return true;
}

void intake_receive(struct pair *pair, unsigned index, const struct frame *frame,
                    int64_t received_ns)
{
    struct seat *seat = &pair->seats[index];
    uint64_t fingerprint = frame_fingerprint(frame);
    seat->heard_ns = received_ns;
    seat->deaf = false;
    pair->active |= pair->shared & port_bit(index);
    if (cycle_takes(pair, index, frame, received_ns))
        return;
    if (!debts_are_ambiguous(pair, index, fingerprint) &&
        is_copy(pair, index, fingerprint, received_ns))
        return;

    bool behind_tunnel =
        seat->feed != FEED_NONE || seat->held_count || received_ns < seat->follow_until_ns;
    if (behind_tunnel && !containment_is_isolated(&pair_port(pair, index)->containment))
        held_add(pair, index, frame, fingerprint, received_ns);
    else
        take(pair, index, frame, fingerprint, received_ns);
}

void intake_take_held(struct pair *pair, const struct ring_entry *held)
{
    if (!is_copy(pair, held->source, held->fingerprint, held->received_ns))
        take(pair, held->source, &held->frame, held->fingerprint, held->received_ns);
}

/* A peer that was in touch has had the frame, and pairs the node's second try by itself. Its own
 * copy, if it had one, is no longer on its way. */
static bool is_settled_with_peer(const struct pair *pair, const struct match_entry *mark)
{
    return mark->state == PASSED && mark->time_ns > pair->peer.apart_ns + pair->timeout_ns &&
           pair->peer.drained_ns > mark->time_ns + pair->timeout_ns;
}

static enum earlier_way came_by_link(struct pair *pair, struct seat *seat, uint64_t fingerprint,
                                     int64_t received_ns)
{
    struct match_queue *by_link = &seat->by_link;
    match_queue_expire(by_link, received_ns - pair->max_age_ns - 2 * pair->timeout_ns);
    int position = NO_MATCH;
    for (unsigned i = 0; i < by_link->count && position == NO_MATCH; i++)
        if (match_queue_at(by_link, i)->fingerprint == fingerprint &&
            match_queue_at(by_link, i)->state != PASSED)
            position = (int)i;
    /* What piled up while the hubs were apart may come as late as it can live. */
    if (position == NO_MATCH && received_ns - pair->peer.apart_ns < pair->max_age_ns &&
        match_queue_find(by_link, fingerprint) == match_queue_find_newest(by_link, fingerprint))
        position = match_queue_find(by_link, fingerprint);
    if (position == NO_MATCH)
        position = find_resent(pair, by_link, fingerprint, false, received_ns);
    if (position == NO_MATCH ||
        is_settled_with_peer(pair, match_queue_at(by_link, (unsigned)position)))
        return NO_WAY;
    enum earlier_way way = (enum earlier_way)match_queue_at(by_link, (unsigned)position)->value;
    match_queue_remove(by_link, (unsigned)position);
    pass_if_unique(by_link, (unsigned)position, seat, fingerprint);
    pass_if_unique(&seat->by_tunnel, seat->by_tunnel.count, seat, fingerprint);
    return way;
}

/* The peer has nothing on its way, so it has paired all up to what it has acknowledged. */
void intake_pass_acknowledged(struct pair *pair)
{
    FOR_EACH_PORT (index, pair->dual) {
        const struct match_queue *by_link = &pair->seats[index].by_link;
        bool passed = false;
        for (unsigned i = by_link->count; i-- && match_queue_at(by_link, i)->state != PASSED;) {
            struct match_entry *mark = match_queue_at(by_link, i);
            const struct ring_entry *entry = mark->value == BY_LINK ? pair_entry(pair, mark) : NULL;
            passed |= entry && entry->flags & ENTRY_ACKNOWLEDGED;
            mark->state = passed ? PASSED : 0;
        }
    }
}

/* A frame that the peer had not released when it sent it may still have been overtaken by its copy,
 * for as long as the interlink has been backed up. Its content must then be beyond doubt, or the
 * interlink in trouble. */
static int find_sighting(const struct pair *pair, port_set segments, uint64_t fingerprint,
                         bool released, int64_t received_ns)
{
    int64_t cutoff_ns = received_ns - pair->timeout_ns - pair->max_age_ns;
    if (!released)
        cutoff_ns =
            max_i64(cutoff_ns, min_i64(received_ns - pair->timeout_ns, pair->peer.drained_ns));
    int found = NO_MATCH;
    for (unsigned i = pair->sightings.count;
         i-- && match_queue_at(&pair->sightings, i)->time_ns >= cutoff_ns;) {
        const struct match_entry *sighting = match_queue_at(&pair->sightings, i);
        if (sighting->fingerprint == fingerprint && segments & port_bit(sighting->source))
            found = (int)i;
    }
    bool troubled = received_ns - pair->peer.heartbeat_ns > 2 * pair->heartbeat_ns ||
                    received_ns - pair->peer.apart_ns < pair->timeout_ns;
    if (found == NO_MATCH || released || troubled ||
        received_ns - match_queue_at(&pair->sightings, (unsigned)found)->time_ns <
            pair_gate_ns(pair) / 2)
        return found;
    return match_queue_find(&pair->sightings, fingerprint) ==
                   match_queue_find_newest(&pair->sightings, fingerprint)
               ? found
               : NO_MATCH;
}

/* The frame passed for one of the segment where it was first seen, and has been delivered as that.
 * If its own segment's was held, what was delivered from there is an earlier repeat. */
static bool was_sighted(struct pair *pair, const struct message *message, uint64_t fingerprint,
                        bool was_held, int64_t received_ns)
{
    port_set segments = pair->shared & ~(was_held ? port_bit(message->port) : 0);
    int position = find_sighting(pair, segments, fingerprint, message->released, received_ns);
    if (position == NO_MATCH)
        return false;
    struct ring_entry *sighted =
        pair_entry(pair, match_queue_at(&pair->sightings, (unsigned)position));
    if (sighted)
        sighted->flags |= ENTRY_WITHDRAWN;
    match_queue_remove(&pair->sightings, (unsigned)position);
    doubt_sources(pair);
    struct match_queue *debts = &pair->seats[message->port].debts;
    position = match_queue_find(debts, fingerprint);
    if (position != NO_MATCH)
        match_queue_remove(debts, (unsigned)position);
    return true;
}

bool intake_tunnelled(struct pair *pair, const struct message *message, int64_t received_ns)
{
    unsigned index = message->port;
    struct seat *seat = &pair->seats[index];
    struct port *port = pair_port(pair, index);
    bool is_dual = pair->dual & port_bit(index);
    bool is_shared = pair->shared & port_bit(index);
    struct frame frame;
    if (!message_to_frame(message, &frame) ||
        (port->settings->interface[0] && !is_dual && !is_shared))
        return false;
    if ((is_shared && seat->feed == FEED_NONE) || pair->leaving >= DRAINING)
        return true;

    if (pair->parts.guardian)
        guardian_witness(pair->parts.guardian, &frame, received_ns);
    uint64_t fingerprint = frame_fingerprint(&frame);
    bool was_held = held_strike_original(pair, index, fingerprint);
    enum earlier_way way = is_dual ? came_by_link(pair, seat, fingerprint, received_ns) : NO_WAY;
    if (was_held)
        pass_if_unique(&seat->by_tunnel, seat->by_tunnel.count, seat, fingerprint);
    if (way == BY_SEGMENT)
        return true;
    bool may_be_known = way == NO_WAY && !is_ballot(pair, index, &frame);
    bool copied = may_be_known && watch_saw_copy(pair, fingerprint, received_ns);
    bool sighted =
        may_be_known && !copied && was_sighted(pair, message, fingerprint, was_held, received_ns);
    struct ring_entry *entry =
        admission_store(pair, &(struct arrival){&frame, index, received_ns, fingerprint,
                                                .trace.origin = (uint8_t)index});
    if (is_dual && way == NO_WAY && !was_held) {
        match_queue_expire(&seat->by_tunnel, received_ns - pair->memory_ns);
        match_queue_push(&seat->by_tunnel, mark_of(entry, pair_now(pair)));
    }
    if (sighted)
        return true;

    /* Its own frame on its other link tells a dual node that both hubs have it. That goes out
     * first, so that the node never resends what this hub delivered before a crash. */
    if (is_dual) {
        forward_queue(pair->hub, entry, port_bit(index));
        port_run_egress(pair->hub, port);
    }
    if (way == BY_LINK)
        return true;

    entry->trace = loop_guard_trace(&pair->hub->loops.circling, index, fingerprint, received_ns);
    port_count_received(port, &frame);
    entry->flags |= ENTRY_FROM_PEER | (message->content == CONTENT_RESENT_FRAME ? ENTRY_RESENT : 0);
    tunnel_distribute(pair, entry, copied || message->released);
    return true;
}

/* The node may send a frame again until a moment after it has come back. */
static void date_by_echo(struct pair *pair, unsigned index)
{
    const struct match_queue *by_tunnel = &pair->seats[index].by_tunnel;
    for (unsigned i = by_tunnel->count; i--;) {
        struct match_entry *mark = match_queue_at(by_tunnel, i);
        const struct ring_entry *entry = pair_entry(pair, mark);
        if (!entry || !(entry->waiting & port_bit(index)))
            return;
        mark->time_ns = pair_now(pair);
    }
}

void intake_run(struct pair *pair)
{
    FOR_EACH_PORT (index, pair->dual)
        date_by_echo(pair, index);
}
