/* Hands a new frame to this hub's ports, to the debts, and to the queue for the peer. */
#include "pair/pair_state.h"

void tunnel_release(struct pair *pair, struct ring_entry *entry, port_set ports)
{
    FOR_EACH_PORT (index, ports) {
        if (pair_port_wants(pair, index, &entry->frame) &&
            pair->seats[index].theirs.rank != RANK_NO_LINK)
            entry->flags |= ENTRY_RELEASED;
        admission_offer(pair, index, entry);
    }
}

static void pass_gate(struct pair *pair, unsigned position)
{
    struct match_entry mark = *match_queue_at(&pair->gate, position);
    match_queue_remove(&pair->gate, position);
    pair->seats[mark.source].gated_count--;
    struct ring_entry *entry = pair_entry(pair, &mark);
    if (entry)
        tunnel_release(pair, entry, mark.value);
    FOR_EACH_PORT (index, entry ? 0 : mark.value)
        pair_port(pair, index)->totals.dropped[LOSS_QUEUE_FULL]++;
}

void tunnel_gate(struct pair *pair, struct ring_entry *entry, port_set ports)
{
    if (match_queue_is_full(&pair->gate))
        pass_gate(pair, 0);
    struct match_entry mark = mark_of(entry, pair_now(pair));
    mark.value = ports;
    match_queue_push(&pair->gate, mark);
    pair->seats[entry->source].gated_count++;
}

void tunnel_open_gate(struct pair *pair, unsigned source, uint32_t last_serial)
{
    for (unsigned i = 0; i < pair->gate.count && pair->seats[source].gated_count;) {
        const struct match_entry *mark = match_queue_at(&pair->gate, i);
        if (mark->source == source && (int32_t)(last_serial - mark->serial) >= 0)
            pass_gate(pair, i);
        else
            i++;
    }
}

/* What waits at the gate for a port that this hub no longer serves becomes a debt. */
void tunnel_ungate_port(struct pair *pair, unsigned index)
{
    for (unsigned i = 0; i < pair->gate.count; i++) {
        struct match_entry *mark = match_queue_at(&pair->gate, i);
        const struct ring_entry *entry = pair_entry(pair, mark);
        if (mark->value & port_bit(index) && entry)
            debts_add(pair, index, entry, false);
        mark->value &= ~port_bit(index);
    }
}

void tunnel_queue(struct pair *pair, struct ring_entry *entry)
{
    entry->flags = (entry->flags | ENTRY_TUNNELLED) & (uint8_t)~ENTRY_PEER_HAS;
    backlog_add(&pair->tunnel, entry);
}

void tunnel_distribute(struct pair *pair, struct ring_entry *entry, bool released)
{
    const struct seat *seat = &pair->seats[entry->source];
    port_set source = port_bit(entry->source);
    bool tunnelled =
        !(entry->flags & ENTRY_FROM_PEER) && (!(pair->shared & source) || seat->feeding);
    if (tunnelled)
        tunnel_queue(pair, entry);
    else
        entry->flags |= ENTRY_PEER_HAS;
    if (pair->shared & source &&
        !admission_vote(pair, pair_port(pair, entry->source), &entry->frame, entry->received_ns))
        return;

    port_set own_ports = entry->flags & ENTRY_RESENT ? 0 : pair->hub->node_ports & ~pair->shared;
    FOR_EACH_PORT (index, own_ports & (pair->hub->routes.echoing | ~source))
        admission_offer(pair, index, entry);

    port_set served = 0;
    FOR_EACH_PORT (index, pair->shared & ~source) {
        if (pair->seats[index].serving)
            served |= port_bit(index);
        else
            debts_add(pair, index, entry, released);
    }
    bool peer_must_know_first = pair_is_coupled(pair) && (tunnelled || seat->feed_unclosed);
    if (served && (peer_must_know_first || seat->gated_count))
        tunnel_gate(pair, entry, served);
    else
        tunnel_release(pair, entry, served);
}

/* Frames that went by a shared segment must reach the peer before later ones come this way. */
static int64_t resume_ns(const struct pair *pair)
{
    return pair->injected_ns + pair->heartbeat_ns;
}

bool tunnel_number_next(struct pair *pair)
{
    while (pair->tunnel.waiting && pair_now(pair) >= resume_ns(pair)) {
        const struct ring_entry *entry =
            backlog_choose(&pair->tunnel, pair->tunnel.waiting, pair_now(pair));
        backlog_remove_sent(&pair->tunnel, entry->source);
        if (entry->flags & ENTRY_WITHDRAWN)
            continue;
        bool maybe_resent = pair->dual & port_bit(entry->source) &&
                            entry->received_ns < pair->peer.resends_until_ns;
        struct message message = message_of_frame(entry->source, &entry->frame, maybe_resent);
        stream_push(&pair->stream, &message, entry->serial);
        pair->tunnelled++;
        return true;
    }
    return false;
}

/* Until the peer is out of touch, its guardian takes the copy of a frame that it lacks for a
 * forgery. Its silence may have begun a heartbeat after this hub's. */
static int64_t gate_opening_ns(const struct pair *pair)
{
    int64_t from_ns = match_queue_at(&pair->gate, 0)->time_ns;
    int64_t next_beat_ns = pair->peer.heartbeat_ns + pair->heartbeat_ns;
    if (pair->parts.guardian && next_beat_ns < from_ns + pair_gate_ns(pair))
        from_ns = max_i64(from_ns, next_beat_ns);
    return from_ns + pair_gate_ns(pair);
}

int64_t tunnel_run(struct pair *pair)
{
    int64_t now_ns = pair_now(pair);
    pair->undelivered += backlog_remove_older(&pair->tunnel, now_ns - pair->max_age_ns);
    int64_t deadline_ns =
        pair->tunnel.waiting && now_ns < resume_ns(pair) ? resume_ns(pair) : NEVER;

    while (pair->gate.count) {
        int64_t limit_ns = gate_opening_ns(pair);
        if (pair_is_coupled(pair) && now_ns < limit_ns)
            return min_i64(deadline_ns, limit_ns);
        pass_gate(pair, 0);
    }
    return deadline_ns;
}
