/* Who serves each shared port: by grant while the hubs hear each other, else by evidence. */
#include "can/fingerprint.h"
#include "pair/pair_state.h"

#define LONGEST_HOLD_OFF_NS (10 * NS_PER_S)

enum rank roles_rank(const struct pair *pair, unsigned index)
{
    const struct seat *seat = &pair->seats[index];
    const struct port *port = pair_port(pair, index);
    if (!port_is_usable(port))
        return RANK_NO_LINK;
    if (seat->deaf || port->containment.unanswered)
        return RANK_DOUBTFUL;
    if (pair->yielding & port_bit(index) || pair->leaving != STAYING)
        return RANK_YIELDING;
    if (seat->serving || seat->presumed)
        return RANK_SERVER;
    if (seat->feed != FEED_NONE && !containment_is_isolated(&port->containment) &&
        seat->feed != FEED_ENDING && !feed_has_settled(pair, index))
        return RANK_JOINING;
    return pair->claiming & port_bit(index) ? RANK_CLAIMING : RANK_SHADOW;
}

port_set roles_served(const struct pair *pair)
{
    port_set served = 0;
    FOR_EACH_PORT (index, pair->shared)
        served |= pair->seats[index].serving ? port_bit(index) : 0;
    return served;
}

void roles_serve(struct pair *pair, port_set ports)
{
    ports &= ~roles_served(pair);
    FOR_EACH_PORT (index, ports) {
        struct seat *seat = &pair->seats[index];
        struct port *port = pair_port(pair, index);
        seat->serving = true;
        seat->presumed = false;
        seat->feed = FEED_NONE;
        port->egress.lease_ns = pair->lease_ns;
        containment_stop_mirroring(&port->containment, false, pair_now(pair));
        debts_pay(pair, index);
    }
    pair->claiming &= ~ports;
    held_release(pair, ports, LONG_AGO);
}

void roles_take_over(struct pair *pair)
{
    pair->took_over_ns = pair_now(pair);
    pair->unanswered = 0;
    FOR_EACH_PORT (index, pair->shared)
        pair->seats[index].returns.count = 0;
    roles_serve(pair, pair->shared);
}

bool roles_took_over(const struct pair *pair)
{
    return pair->took_over_ns >= pair->peer.lost_ns;
}

void roles_step_down(struct pair *pair, port_set ports)
{
    FOR_EACH_PORT (index, ports & roles_served(pair)) {
        struct egress *egress = &pair_port(pair, index)->egress;
        pair->seats[index].serving = false;
        pair->seats[index].stepped_down_ns = pair_now(pair);
        egress->lease_ns = NEVER;
        egress_drop_timed(egress, LOSS_EXPIRED);
        for (const struct ring_entry *entry = NULL; (entry = egress_withdraw(egress));)
            debts_add(pair, index, entry, false);
        tunnel_ungate_port(pair, index);
    }
}

/* If no copy came after this hub last gave way, there was no rival, and the loop is in the wires.
 * If there is one, the same debts would mislead this hub again, so it holds off for longer each
 * time. */
bool pair_suspect_rival(struct pair *pair, unsigned index)
{
    bool again = pair_now(pair) - pair->rival_ns < 2 * LONGEST_HOLD_OFF_NS;
    if (!(pair->shared & port_bit(index)) || pair_is_coupled(pair) ||
        (again && pair->copy_ns < pair->rival_ns))
        return false;
    /* Both hubs may give way at once, and must not come back together. */
    int64_t first_ns = (roles_took_over(pair) ? 4 : 6) * pair->timeout_ns;
    pair->hold_off_ns = min_i64(again ? 4 * pair->hold_off_ns : first_ns, LONGEST_HOLD_OFF_NS);
    pair->rival_ns = pair_now(pair);
    pair->heir = false;
    FOR_EACH_PORT (shared, pair->shared)
        egress_clear(&pair_port(pair, shared)->egress, LOSS_LOOP);
    roles_step_down(pair, pair->shared);
    return true;
}

/* The first hub of the topology wins a tie. */
static bool peer_outranks(const struct pair *pair, unsigned index)
{
    unsigned own = roles_rank(pair, index);
    unsigned theirs = pair->seats[index].theirs.rank;
    return theirs > own || (theirs == own && pair->hub->topology->self == 1);
}

/* The peer must see this hub's last copies before it pays the rest. A grant names them, unless it
 * asks for a feed; then they get a heartbeat's time. */
static bool has_finished_writing(const struct pair *pair, unsigned index)
{
    const struct seat *seat = &pair->seats[index];
    const struct port *port = pair_port(pair, index);
    if (roles_rank(pair, index) <= RANK_DOUBTFUL ||
        pair_now(pair) - seat->stepped_down_ns >= pair->max_age_ns)
        return true;
    return egress_is_empty(&port->egress) &&
           (seat->feed != FEED_WANTED ||
            pair_now(pair) - port->egress.written_ns >= pair->heartbeat_ns);
}

bool roles_grants(const struct pair *pair, unsigned index)
{
    const struct seat *seat = &pair->seats[index];
    return seat->theirs_known && !seat->serving && !seat->theirs.serving &&
           seat->theirs.rank != RANK_NO_LINK && peer_outranks(pair, index) &&
           has_finished_writing(pair, index);
}

static bool should_give_up(const struct pair *pair, unsigned index)
{
    const struct notice *theirs = &pair->seats[index].theirs;
    enum rank own = roles_rank(pair, index);
    if (theirs->serving)
        return peer_outranks(pair, index) && notice_is_answered(pair, index);
    if (own <= RANK_DOUBTFUL)
        return theirs->rank > own;
    return theirs->rank >= (own == RANK_YIELDING ? RANK_SHADOW : RANK_CLAIMING);
}

static bool may_accept_grant(const struct pair *pair, unsigned index)
{
    const struct seat *seat = &pair->seats[index];
    const struct notice *theirs = &seat->theirs;
    if (!theirs->grant || seat->told.grant || !notice_is_answered(pair, index))
        return false;
    return theirs->wants_feed || !theirs->run || theirs->run == run_digest(seat->copies_run) ||
           pair->read_until_ns - seat->theirs_ns >= pair->timeout_ns;
}

/* Serving side by side needs the interlinks for every frame, so it lasts only while a link is bad.
 * Then the hub that had lost a segment gives up its others too; in a tie, the second hub does. */
static bool should_regroup(const struct pair *pair)
{
    port_set served = roles_served(pair);
    bool fed = false;
    bool peer_fed = false;
    FOR_EACH_PORT (index, pair->shared & ~served) {
        const struct seat *seat = &pair->seats[index];
        if (!seat->theirs.serving || seat->theirs.rank != RANK_SERVER ||
            roles_rank(pair, index) < RANK_SHADOW)
            return false;
        fed |= seat->feed == FEED_WANTED;
    }
    FOR_EACH_PORT (index, served)
        peer_fed |= pair->seats[index].theirs.wants_feed;
    return served && served != pair->shared &&
           (fed == peer_fed ? pair->hub->topology->self == 1 : fed);
}

static void run_coupled(struct pair *pair)
{
    if (pair_now(pair) >= pair->handover_ends_ns)
        pair->yielding = pair->claiming = 0;
    /* Notices come one by one, so in the midst of a move the ports only seem to be divided. */
    if (pair->yielding || pair->claiming || !(should_regroup(pair) || cycle_needs_regrouping(pair)))
        pair->regroup_ns = NEVER;
    else if (pair->regroup_ns == NEVER)
        pair->regroup_ns = pair_now(pair) + pair->timeout_ns;
    if (pair_now(pair) >= pair->regroup_ns)
        pair_hand_over(pair);
    FOR_EACH_PORT (index, pair->shared) {
        const struct seat *seat = &pair->seats[index];
        if (!seat->serving && seat->theirs.serving)
            pair->yielding &= ~port_bit(index);
        if (seat->serving && seat->theirs_known && should_give_up(pair, index))
            roles_step_down(pair, port_bit(index));
        else if (!seat->serving && pair->leaving < DRAINING && may_accept_grant(pair, index))
            roles_serve(pair, port_bit(index));
        /* The peer may now take up a grant, so its silence counts from here. */
        if (seat->told.grant)
            pair->peer.heard_ns = max_i64(pair->peer.heard_ns, seat->told_ns);
    }
}

/* Hubs that disagree cannot judge each other's debts, so they go by the hellos alone. */
static void run_mismatched(struct pair *pair)
{
    const struct peer *peer = &pair->peer;
    bool preferred = peer->mismatch == MISMATCH_SAME_HUB ? pair->session < peer->hello.session
                                                         : pair->hub->topology->self == 0;
    bool hello_is_fresh = peer->heard_ns > pair->woke_ns + pair->timeout_ns;
    if (peer->hello.serving) {
        FOR_EACH_PORT (index, pair->shared)
            pair->seats[index].presumed = false;
        if (!preferred && peer->heard_ns > pair->took_over_ns)
            roles_step_down(pair, pair->shared);
    } else if (preferred && hello_is_fresh) {
        roles_serve(pair, pair->shared);
    }
}

/* Two hubs that cannot hear each other act on the same debts, so they must not wait equally long.
 * The one that has been shadowing goes first. */
static int64_t takeover_time(const struct pair *pair)
{
    int64_t since_ns = cycle_unpaid_since(pair, debts_unpaid_since(pair));
    if (since_ns == NEVER)
        return NEVER;
    since_ns = max_i64(since_ns, max_i64(pair->peer.heard_ns, pair->woke_ns));
    since_ns = max_i64(since_ns, pair->rival_ns + pair->hold_off_ns);
    int64_t turn_ns = pair->heir ? 0 : (pair->hub->topology->self + 1) * pair->timeout_ns / 2;
    return since_ns + pair->timeout_ns + turn_ns;
}

int64_t roles_run(struct pair *pair)
{
    if (pair_is_coupled(pair)) {
        run_coupled(pair);
        return NEVER;
    }
    pair->regroup_ns = NEVER;
    /* A hub that is behind with its reading could not keep a lease. */
    if (pair->peer.state == PEER_UNKNOWN || pair->leaving != STAYING ||
        pair->lease_ns <= pair_now(pair))
        return NEVER;

    lease_try_resuming(pair);
    int64_t deadline_ns = NEVER;
    if (pair->peer.state == PEER_MISMATCH)
        run_mismatched(pair);
    else if (pair->read_until_ns < takeover_time(pair) && peer_is_out_of_reach(pair))
        deadline_ns = debts_inject(pair);

    int64_t takeover_ns = takeover_time(pair);
    if (pair->read_until_ns < takeover_ns)
        return min_i64(deadline_ns, takeover_ns);
    roles_take_over(pair);
    return NEVER;
}
