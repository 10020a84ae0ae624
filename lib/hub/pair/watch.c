/* No port is blamed for what the other hub may have written to its segment.
 *
 * A shadow can take a copy for a new frame, so it applies the rules only to foresee what the server
 * does, and to spare its own ports. A server that is out of touch with its peer still drops every
 * frame that breaks a rule, but does not count against the port one that may be the peer's.
 */
#include "hub/pair/pair_state.h"

static bool is_out_of_touch(const struct pair *pair, int64_t time_ns)
{
    return time_ns - pair->peer.heartbeat_ns >= pair_gate_ns(pair) ||
           time_ns - pair->peer.apart_ns < pair->timeout_ns;
}

/* Out of touch, the frames of the peer's own links are first seen on the shared segments. */
static bool may_come_from_peer(const struct pair *pair, const struct frame *frame)
{
    port_set unread = pair->dual | (pair->all_nodes & ~pair->hub->node_ports);
    return guardian_possible_senders(pair->hub->guardian, unread, frame);
}

static bool is_echo(const struct pair *pair, const struct frame *frame, uint64_t fingerprint)
{
    FOR_EACH_PORT (source, guardian_possible_senders(pair->hub->guardian, pair->all_nodes, frame)) {
        const struct ring *ring = &pair->hub->rings[source];
        if (ring_had(ring, ring->next_serial, fingerprint))
            return true;
    }
    return false;
}

static enum passage screen_shadowed(struct pair *pair, unsigned index, const struct frame *frame,
                                    uint64_t fingerprint, int64_t received_ns, bool may_be_copy)
{
    struct guardian *guardian = pair->hub->guardian;
    struct containment *containment = &pair_port(pair, index)->containment;
    enum rule rule = guardian_judge(guardian, index, NULL, frame, received_ns);
    if (!rule || may_be_copy)
        return rule ? PASS_TO_OWN_PORTS : PASS_EVERYWHERE;
    /* The server's verdict stands for as long as the offences go on. */
    if (containment->fault != CAUSE_NONE)
        containment_convict(containment, containment->fault, received_ns);
    else if (!rule_is_of_identity(rule))
        debts_excuse(pair, index, frame, fingerprint, received_ns);
    return PASS_NOWHERE;
}

enum passage watch_screen(struct pair *pair, unsigned index, const struct frame *frame,
                          uint64_t fingerprint, int64_t received_ns)
{
    struct hub *hub = pair->hub;
    struct port *port = pair_port(pair, index);
    const struct seat *seat = &pair->seats[index];
    history_add(&hub->history, index, frame, received_ns);
    if (!hub->guardian || !(pair->shared & port_bit(index)))
        return hub_screen(hub, port, frame, received_ns) ? PASS_EVERYWHERE : PASS_NOWHERE;

    bool out_of_touch = is_out_of_touch(pair, received_ns);
    bool from_peer = out_of_touch && may_come_from_peer(pair, frame);
    /* When its cut cable is mended, the peer's controller sends what it has been holding. */
    bool maybe_stranded = pair_is_coupled(pair) && seat->theirs.rank == RANK_DOUBTFUL;
    if ((out_of_touch || maybe_stranded) &&
        !guardian_possible_senders(hub->guardian, port_bit(index), frame)) {
        if (from_peer && !seat->serving) {
            guardian_witness(hub->guardian, frame, received_ns);
            return PASS_TO_OWN_PORTS;
        }
        bool echo = is_echo(pair, frame, fingerprint);
        if (from_peer || echo || maybe_stranded) {
            port->totals.received += seat->serving;
            port->totals.dropped[LOSS_MASQUERADING] += seat->serving;
            return echo && out_of_touch ? PASS_NOWHERE_AS_ECHO : PASS_NOWHERE;
        }
    }
    if (!seat->serving && (from_peer || !seat->presumed))
        return screen_shadowed(pair, index, frame, fingerprint, received_ns, from_peer);
    return hub_screen(hub, port, frame, received_ns) ? PASS_EVERYWHERE : PASS_NOWHERE;
}
