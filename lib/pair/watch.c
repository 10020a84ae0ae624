/* No port is blamed for what the other hub may have written to its segment.
 *
 * A shadow can take a copy for a new frame, so it applies the rules only to foresee what the server
 * does, and to spare its own ports. A server that is out of touch with its peer still drops every
 * frame that breaks a rule, but does not count against the port one that may be the peer's.
 */
#include "pair/pair_state.h"

static bool is_out_of_touch(const struct pair *pair, int64_t time_ns)
{
    return time_ns - pair->peer.heartbeat_ns >= pair_gate_ns(pair) ||
           time_ns - pair->peer.apart_ns < pair->timeout_ns;
}

/* Out of touch, the frames of the peer's own links are first seen on the shared segments. */
static bool may_come_from_peer(const struct pair *pair, const struct frame *frame)
{
    port_set unread = pair->dual | (pair->all_nodes & ~pair->hub->node_ports);
    return guardian_possible_senders(pair->parts.guardian, unread, frame);
}

static bool is_echo(const struct pair *pair, const struct frame *frame, uint64_t fingerprint,
                    int64_t received_ns)
{
    FOR_EACH_PORT (source,
                   guardian_possible_senders(pair->parts.guardian, pair->all_nodes, frame)) {
        const struct ring *ring = &pair->hub->rings[source];
        const struct ring_entry *twin = ring_find_twin(ring, ring->next_serial, fingerprint);
        if (twin && received_ns - twin->received_ns < pair->max_age_ns)
            return true;
    }
    return false;
}

static enum passage screen_shadowed(struct pair *pair, unsigned index, const struct frame *frame,
                                    uint64_t fingerprint, int64_t received_ns, bool may_be_copy)
{
    struct guardian *guardian = pair->parts.guardian;
    struct containment *containment = &pair_port(pair, index)->containment;
    enum rule rule = guardian_judge_as_shadow(
        guardian, index, guardian_inspect(guardian, index, frame, received_ns), received_ns);
    if (!rule || may_be_copy)
        return rule ? PASS_TO_OWN_PORTS : PASS_EVERYWHERE;
    /* The server's verdict stands for as long as the offences go on. */
    if (containment->fault != CAUSE_NONE)
        containment_isolate(containment, containment->fault, received_ns);
    else if (!rule_is_of_identity(rule))
        debts_excuse(pair, index, frame, fingerprint, received_ns);
    return PASS_NOWHERE;
}

/* A frame that the port has no right to send, and that the peer may have written. PASS_EVERYWHERE
 * if it cannot have. */
static enum passage screen_foreign(struct pair *pair, unsigned index, const struct frame *frame,
                                   uint64_t fingerprint, int64_t received_ns)
{
    const struct seat *seat = &pair->seats[index];
    bool out_of_touch = is_out_of_touch(pair, received_ns);
    bool from_peer = may_come_from_peer(pair, frame);
    if (!seat->serving && from_peer && out_of_touch) {
        guardian_witness(pair->parts.guardian, frame, received_ns);
        return PASS_TO_OWN_PORTS;
    }
    if (!seat->serving) {
        match_queue_expire(&pair->strays, received_ns - pair->max_age_ns);
        match_queue_push(&pair->strays, (struct match_entry){fingerprint, .time_ns = received_ns,
                                                             .source = (uint8_t)index});
    }
    if (out_of_touch && is_echo(pair, frame, fingerprint, received_ns))
        return PASS_NOWHERE_AS_ECHO;
    /* What the peer wrote may wait in its queue, or in a controller whose cable is cut. */
    bool maybe_queued = out_of_touch || received_ns - pair->peer.apart_ns < pair->max_age_ns;
    bool maybe_stranded = pair_is_coupled(pair) && seat->theirs.rank == RANK_DOUBTFUL;
    return (maybe_queued && from_peer) || maybe_stranded ? PASS_NOWHERE : PASS_EVERYWHERE;
}

enum passage watch_screen(struct pair *pair, unsigned index, const struct frame *frame,
                          uint64_t fingerprint, int64_t received_ns)
{
    struct hub *hub = pair->hub;
    struct port *port = pair_port(pair, index);
    const struct seat *seat = &pair->seats[index];
    bool peer_may_write = pair->parts.guardian && pair->shared & port_bit(index);
    forward_observe(hub, index, frame, received_ns);

    if (peer_may_write &&
        !guardian_possible_senders(pair->parts.guardian, port_bit(index), frame)) {
        enum passage passage = screen_foreign(pair, index, frame, fingerprint, received_ns);
        if (passage != PASS_EVERYWHERE) {
            port->totals.received += seat->serving;
            port->totals.dropped[LOSS_MASQUERADING] += seat->serving;
            return passage;
        }
    }
    if (peer_may_write && !seat->serving) {
        bool may_be_copy = is_out_of_touch(pair, received_ns) && may_come_from_peer(pair, frame);
        if (may_be_copy || !seat->presumed)
            return screen_shadowed(pair, index, frame, fingerprint, received_ns, may_be_copy);
    }
    return admission_screen(pair, port, frame, received_ns) ? PASS_EVERYWHERE : PASS_NOWHERE;
}

/* A frame has one copy on each segment. */
bool watch_saw_copy(struct pair *pair, uint64_t fingerprint, int64_t received_ns)
{
    port_set segments = 0;
    match_queue_expire(&pair->strays, received_ns - pair->max_age_ns);
    for (unsigned i = 0; i < pair->strays.count; i++) {
        const struct match_entry *stray = match_queue_at(&pair->strays, i);
        if (stray->fingerprint == fingerprint && !(segments & port_bit(stray->source))) {
            segments |= port_bit(stray->source);
            match_queue_remove(&pair->strays, i--);
        }
    }
    return segments;
}
