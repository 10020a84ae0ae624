/* A hub sends a notice whenever something about a port changes. Its version counts the changes of
 * role, and its echo is the peer's latest version, so each side knows what the other had seen. */
#include "can/fingerprint.h"
#include "pair/pair_state.h"

enum {
    CLOSES_FEED = 1
}; /* as a slot's serial */

/* The peer goes back to reading for itself only after all that was queued during the feed. */
static bool is_feed_open(const struct pair *pair, const struct seat *seat)
{
    return seat->feeding ||
           (seat->feed_unclosed && pair->tunnel.waiting &&
            backlog_oldest(&pair->tunnel, pair->tunnel.waiting)->received_ns <= seat->fed_until_ns);
}

static struct notice describe(const struct pair *pair, unsigned index)
{
    const struct seat *seat = &pair->seats[index];
    const struct containment *containment = &pair_port(pair, index)->containment;
    bool is_shared = pair->shared & port_bit(index);
    enum cause cause = containment->unanswered ? CAUSE_STUCK_RECESSIVE : CAUSE_NONE;
    return (struct notice){
        .version = seat->told.version,
        .echo = seat->theirs.version,
        .serving = seat->serving,
        .grant = is_shared && roles_grants(pair, index),
        .wants_feed = seat->feed == FEED_WANTED,
        .feeding = is_feed_open(pair, seat),
        .held = containment->admin_down,
        .rank = (uint8_t)roles_rank(pair, index),
        .state = (uint8_t)containment_verdict(containment).state,
        .cause = (uint8_t)(containment->fault != CAUSE_NONE ? containment->fault : cause),
        .wait_ms = (uint32_t)(containment->wait_ns / NS_PER_MS),
        .hold_version = seat->hold_version,
    };
}

static bool role_has_changed(const struct seat *seat, const struct notice *now)
{
    const struct notice *told = &seat->told;
    return !seat->told_current || now->serving != told->serving || now->grant != told->grant ||
           now->wants_feed != told->wants_feed || now->feeding != told->feeding ||
           now->rank != told->rank;
}

/* Whether the peer's latest notice was written knowing all about this hub's role. */
bool notice_is_answered(const struct pair *pair, unsigned index)
{
    const struct seat *seat = &pair->seats[index];
    struct notice now = describe(pair, index);
    return seat->theirs_known && seat->theirs.echo == seat->told.version &&
           !role_has_changed(seat, &now);
}

static bool is_due(const struct pair *pair, unsigned index)
{
    const struct seat *seat = &pair->seats[index];
    const struct notice *told = &seat->told;
    struct notice now = describe(pair, index);
    bool peer_needs_echo = now.grant || (now.serving && seat->theirs.serving);
    if (role_has_changed(seat, &now) || (peer_needs_echo && now.echo != told->echo) ||
        now.hold_version != told->hold_version || now.held != told->held)
        return true;
    /* A flapping port must not fill the interlinks. */
    return (now.state != told->state || now.cause != told->cause) &&
           pair_now(pair) - seat->told_ns >= pair->heartbeat_ns;
}

void notices_find_due(struct pair *pair)
{
    pair->notices_due = 0;
    FOR_EACH_PORT (index, pair_is_coupled(pair) ? pair->all_nodes : 0)
        if (is_due(pair, index))
            pair->notices_due |= port_bit(index);
}

bool notices_number_next(struct pair *pair)
{
    if (!pair->notices_due)
        return false;
    port_set urgent = pair->notices_due & pair->shared;
    unsigned index = port_set_first(urgent ? urgent : pair->notices_due);
    struct seat *seat = &pair->seats[index];
    const struct egress *egress = &pair_port(pair, index)->egress;

    struct notice notice = describe(pair, index);
    notice.version += role_has_changed(seat, &notice);
    if (notice.wants_feed)
        feed_describe_position(pair, index, &notice);
    else if (notice.grant && pair_now(pair) - egress->written_ns < pair->timeout_ns)
        notice.run = run_digest(egress->written_run);

    struct message message = message_of_notice(index, &notice);
    stream_push(&pair->stream, &message, notice.feeding ? 0 : CLOSES_FEED);
    seat->told = notice;
    seat->told_current = true;
    seat->told_ns = pair_now(pair);
    pair->notices_due &= ~port_bit(index);
    pair->notices_outstanding++;
    return true;
}

void notices_acknowledged(struct pair *pair, const struct stream_slot *slot)
{
    unsigned index = slot->piece.port;
    struct seat *seat = &pair->seats[index];
    pair->notices_outstanding--;
    if (slot->serial == CLOSES_FEED && seat->feed_unclosed && !seat->feeding &&
        !seat->told.feeding) {
        seat->feed_unclosed = false;
        tunnel_open_gate(pair, index, pair->hub->rings[index].next_serial);
    }
}

/* The later command wins, whichever hub it was given to. Of two at once, the isolation does. */
static void follow_operator(struct pair *pair, struct seat *seat, struct containment *containment)
{
    int16_t ahead = (int16_t)(seat->theirs.hold_version - seat->hold_version);
    if (!seat->hold_version && seat->theirs.hold_version)
        ahead = 1;
    if (ahead < 0 || !seat->theirs.hold_version)
        return;
    seat->hold_version = seat->theirs.hold_version;
    if (seat->theirs.held)
        containment_admin_down(containment);
    else if (ahead)
        containment_release(containment, pair_now(pair));
}

/* While the hubs were apart, the server's own frames on several segments looked like a loop. */
static bool is_false_loop(const struct pair *pair, const struct containment *containment,
                          int64_t received_ns)
{
    return containment->fault == CAUSE_LOOP && received_ns - pair->peer.apart_ns < pair->max_age_ns;
}

/* Bus-off is the state of the server's own controller, so it says nothing about this hub's. */
static void follow_server(const struct pair *pair, const struct notice *notice,
                          struct containment *containment, int64_t received_ns)
{
    bool spreads = notice->cause != CAUSE_NONE && notice->cause != CAUSE_STUCK_RECESSIVE &&
                   notice->cause != CAUSE_BUS_OFF;
    if (notice->serving && spreads)
        containment_mirror(containment, (enum cause)notice->cause, notice->wait_ms * NS_PER_MS);
    else if (notice->serving && is_false_loop(pair, containment, received_ns))
        containment_readmit(containment, received_ns);
    else
        containment_stop_mirroring(containment, notice->serving, received_ns);
}

bool notices_receive(struct pair *pair, const struct message *message, int64_t received_ns)
{
    unsigned index = message->port;
    struct seat *seat = &pair->seats[index];
    struct port *port = pair_port(pair, index);
    struct notice notice;
    if (!message_to_notice(message, &notice))
        return false;
    /* A later release may have causes that this one cannot name. */
    if (notice.cause >= CAUSE_COUNT)
        notice.cause = CAUSE_BABBLING;

    bool was_feeding = seat->theirs.feeding;
    seat->theirs = notice;
    seat->theirs_known = true;
    seat->theirs_ns = received_ns;
    follow_operator(pair, seat, &port->containment);
    if (pair->shared & port_bit(index)) {
        if (!seat->serving)
            follow_server(pair, &notice, &port->containment, received_ns);
        seat->presumed &= !notice.serving;
        pair->heir = false;
        FOR_EACH_PORT (other, pair->shared)
            pair->heir |= pair->seats[other].theirs.serving;
        feed_hear_notice(pair, index, was_feeding);
    }
    port_report_change(pair->hub, port, received_ns);
    return true;
}

/* New versions make void any grant that is still on its way. */
void notices_start_over(struct pair *pair)
{
    FOR_EACH_PORT (index, pair->all_nodes)
        if (pair->shared & port_bit(index) || !pair->stream.receiving)
            pair->seats[index].told_current = false;
}
