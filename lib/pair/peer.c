/* Hellos pair the hubs up, and heartbeats keep them so. */
#include "can/fingerprint.h"
#include "pair/pair_state.h"

enum {
    ACTIVITY_BEATS = 2,
    MISMATCH_TIMEOUTS = 10, /* for which a mismatch stays on show */
};

uint16_t peer_tag(const struct pair *pair)
{
    bool first = pair->hub->topology->self == 0;
    uint64_t sessions = (uint64_t)(first ? pair->session : pair->peer.session) << 32 |
                        (first ? pair->peer.session : pair->session);
    return fingerprint_mix(1, sessions) & TAG_MASK;
}

/* A piece or a grant from before the silence must not count afterwards, so a new epoch begins. */
static void lose_peer(struct pair *pair, enum peer_state state, int64_t time_ns)
{
    enum peer_state before = pair->peer.state;
    pair->peer.state = state;
    if (before != PEER_UP && before != PEER_UNKNOWN)
        return;
    pair->peer.lost_ns = time_ns;
    pair->epoch = (pair->epoch + 1) & EPOCH_MASK;
    pair->beat_now = true;
    pair->yielding = pair->claiming = 0;
    pair->rejoin |= roles_served(pair) != 0;
    for (unsigned i = 0; i < pair->link_count; i++)
        pair->stream.links[i].synced = false;
    notices_start_over(pair);
    FOR_EACH_PORT (index, pair->shared) {
        pair->seats[index].presumed |= before == PEER_UNKNOWN && !pair->heir;
        containment_stop_mirroring(&pair_port(pair, index)->containment, false, time_ns);
    }
    feed_lose_peer(pair);
}

static void forget_peer(struct pair *pair)
{
    pair->peer.has_session = false;
    pair->peer.heartbeat_ns = LONG_AGO;
    pair->notices_outstanding = 0;
    stream_restart(&pair->stream);
    notices_start_over(pair);
    FOR_EACH_PORT (index, pair->all_nodes) {
        pair->seats[index].theirs = (struct notice){.rank = RANK_JOINING};
        pair->seats[index].theirs_known = false;
    }
}

static enum mismatch find_mismatch(const struct pair *pair, const struct datagram *datagram)
{
    if (datagram->hello.version != PROTOCOL_VERSION)
        return MISMATCH_VERSION;
    if (datagram->hub == pair->hub->topology->self)
        return MISMATCH_SAME_HUB;
    return datagram->hello.digest == pair->digest ? MISMATCH_NONE : MISMATCH_TOPOLOGY;
}

static void meet_new_peer(struct pair *pair, uint32_t session, int64_t received_ns)
{
    /* One that did not match has been reloaded, and has had its own links' frames all along. */
    bool was_running = pair->peer.state == PEER_MISMATCH;
    if (pair->peer.state != PEER_UNKNOWN && pair->peer.state != PEER_STOPPED)
        lose_peer(pair, PEER_SILENT, received_ns);
    forget_peer(pair);
    pair->peer.has_session = true;
    pair->peer.met_ns = received_ns;
    pair->peer.resends_until_ns = pair->peer.alive_ns + pair->heartbeat_ns + 2 * pair->timeout_ns;
    pair->peer.session = session;
    pair->peer.mismatch = MISMATCH_NONE;
    /* What piled up while it was away is of no use to it. */
    pair->undelivered +=
        backlog_remove_older(&pair->tunnel, was_running ? NEVER : received_ns - pair->timeout_ns);
    pair->beat_now = true;
}

void peer_hear_hello(struct pair *pair, const struct datagram *datagram, int64_t received_ns)
{
    const struct hello *hello = &datagram->hello;
    enum mismatch mismatch = find_mismatch(pair, datagram);
    /* Its own hello, by two interlinks that are wired to each other. */
    if (mismatch == MISMATCH_SAME_HUB && hello->session == pair->session)
        return;
    pair->peer.hello = *hello;
    pair->peer.heard_ns = received_ns;

    if (mismatch != MISMATCH_NONE) {
        pair->peer.mismatch = mismatch;
        pair->peer.mismatch_ns = received_ns;
        pair->heir = hello->serving;
        lose_peer(pair, PEER_MISMATCH, received_ns);
        return;
    }
    if (!pair->peer.has_session || hello->session != pair->peer.session)
        meet_new_peer(pair, hello->session, received_ns);
    pair->peer.asks_hello |= hello->asking;
}

static bool hears_peer(const struct pair *pair, int64_t time_ns)
{
    return time_ns - pair->peer.heartbeat_ns < pair->timeout_ns;
}

bool peer_is_out_of_reach(const struct pair *pair)
{
    const struct peer *peer = &pair->peer;
    return pair->read_until_ns - peer->heard_ns >= pair->timeout_ns ||
           (hears_peer(pair, pair->read_until_ns) &&
            peer->heartbeat_ns - peer->listening_ns >= pair->timeout_ns);
}

static void regain_peer(struct pair *pair)
{
    pair->peer.state = PEER_UP;
    pair->peer.mismatch = MISMATCH_NONE;
    pair->may_resume = false;
    pair->unanswered = 0;
    pair->rival_ns = LONG_AGO; /* or an old rivalry would hold off the next takeover */
    pair->beat_now = true;
    notices_start_over(pair);
    stream_repeat(&pair->stream, NEVER);
}

/* What the peer read too late, it does not report. */
static void follow_reports(struct pair *pair, const struct heartbeat *beat)
{
    struct peer *peer = &pair->peer;
    peer->reported_ns = peer->reporting_ns;
    if (beat->beat % ACTIVITY_BEATS == 0)
        peer->reporting_ns = peer->read_ns;
    FOR_EACH_PORT (index, peer->read_ns < peer->heartbeat_ns - pair->timeout_ns ? pair->shared : 0)
        pair->seats[index].peer_heard_ns = peer->heartbeat_ns;
}

static void draw_conclusions(struct pair *pair, const struct heartbeat *beat)
{
    uint16_t end = (uint16_t)(beat->base + beat->outstanding);
    if (beat->drained && (int16_t)(pair->stream.expected - end) >= 0) {
        pair->peer.drained_ns = pair->peer.heartbeat_ns;
        intake_pass_acknowledged(pair);
        FOR_EACH_PORT (index, pair->shared)
            pair->seats[index].feed_lags = false;
    }
    bool echo_is_known = (uint8_t)(pair->beat - beat->beat_echo) < BEATS_KEPT;
    if (echo_is_known)
        pair->peer.read_ns = pair->beat_ns[beat->beat_echo % BEATS_KEPT];
    follow_reports(pair, beat);
    if (beat->idle && echo_is_known)
        debts_write_off(pair, pair->peer.read_ns);
}

static void take_news(struct pair *pair, const struct heartbeat *beat, int64_t received_ns)
{
    struct peer *peer = &pair->peer;
    pair->beat_now |= !hears_peer(pair, received_ns);
    if (beat->hears || !hears_peer(pair, received_ns))
        peer->listening_ns = received_ns;
    peer->beat = beat->beat;
    stream_check_range(&pair->stream, beat->base, beat->outstanding);
    peer->heard_ns = peer->heartbeat_ns = received_ns;
    if (beat->epoch != peer->epoch || !beat->hears)
        peer->apart_ns = received_ns;
    if (beat->epoch != peer->epoch) {
        peer->epoch = beat->epoch;
        pair->beat_now = true;
        notices_start_over(pair);
        stream_repeat(&pair->stream, NEVER);
    }
    if (!beat->hears || beat->epoch_echo != pair->epoch)
        return;

    peer->alive_ns = received_ns;
    if (!pair_is_coupled(pair))
        regain_peer(pair);
    draw_conclusions(pair, beat);
    if (beat->leaving) {
        lose_peer(pair, PEER_STOPPED, received_ns);
        forget_peer(pair);
        roles_serve(pair, pair->shared);
    }
}

void peer_hear_heartbeat(struct pair *pair, unsigned link, const struct heartbeat *beat,
                         int64_t received_ns)
{
    pair->links[link].heartbeat_ns = received_ns;
    stream_sync(&pair->stream, link, beat->base);
    if (beat->hears) {
        interlinks_acknowledge(pair, beat->ack, received_ns);
        pair->stream.links[link].synced |=
            beat->epoch_echo == pair->epoch &&
            received_ns - pair->links[link].rubbish_ns > pair->timeout_ns;
    }
    /* Each beat comes on every link, and a link that was cut may bring a very old one. */
    uint8_t ahead = (uint8_t)(beat->beat - pair->peer.beat);
    if (!hears_peer(pair, received_ns) || (ahead && ahead <= BEATS_KEPT))
        take_news(pair, beat, received_ns);
}

struct hello peer_make_hello(const struct pair *pair)
{
    return (struct hello){
        .version = PROTOCOL_VERSION,
        .serving = roles_served(pair) || pair->may_resume,
        .asking = !pair_is_coupled(pair),
        .session = pair->session,
        .digest = pair->digest,
    };
}

static bool is_idle(const struct pair *pair)
{
    bool idle = !pair->gate.count && !pair->notices_due && !pair->notices_outstanding;
    FOR_EACH_PORT (index, pair->shared)
        idle &= egress_is_empty(&pair_port(pair, index)->egress);
    return idle;
}

struct heartbeat peer_make_heartbeat(const struct pair *pair)
{
    return (struct heartbeat){
        .hears = hears_peer(pair, pair->read_until_ns),
        .drained = !pair->tunnel.waiting,
        .idle = is_idle(pair),
        .leaving = pair->leaving == SAYING_GOODBYE,
        .base = pair->stream.base,
        .outstanding = (uint8_t)stream_outstanding(&pair->stream),
        .ack = pair->stream.expected,
        .beat = pair->beat,
        .beat_echo = pair->peer.beat,
        .epoch = pair->epoch,
        .epoch_echo = pair->peer.epoch,
    };
}

/* An older report would make the peer think that its own cable is cut. */
static port_set take_activity(struct pair *pair)
{
    int64_t since_ns = pair_now(pair) - ACTIVITY_BEATS * pair->heartbeat_ns - lease_length_ns(pair);
    port_set active = 0;
    FOR_EACH_PORT (index, pair->active)
        active |= pair->seats[index].heard_ns > since_ns ? port_bit(index) : 0;
    pair->active = 0;
    return active;
}

static void beat(struct pair *pair)
{
    pair->beat_now = false;
    pair->beat_ns[++pair->beat % BEATS_KEPT] = pair_now(pair);
    pair->active_to_tell = pair->beat % ACTIVITY_BEATS == 0 ? take_activity(pair) : 0;
    for (struct interlink *link = pair->links; link < pair->links + pair->link_count; link++) {
        link->owes_hello = !pair_is_coupled(pair) || pair->peer.asks_hello;
        link->owes_heartbeat = pair->peer.has_session && pair->peer.state != PEER_MISMATCH;
        link->owes_activity = pair->active_to_tell && pair_is_coupled(pair);
    }
    pair->peer.asks_hello = false;
}

/* After a freeze of its own, a hub gives the peer a whole timeout: both may have been frozen. */
static int64_t silence_deadline(const struct pair *pair)
{
    const struct peer *peer = &pair->peer;
    if (peer->state == PEER_MISMATCH)
        return peer->mismatch_ns + MISMATCH_TIMEOUTS * pair->timeout_ns;
    if (peer->state != PEER_UP && peer->state != PEER_UNKNOWN)
        return NEVER;
    return max_i64(peer->alive_ns, pair->woke_ns) + pair->timeout_ns;
}

int64_t peer_run(struct pair *pair)
{
    if (pair->read_until_ns >= silence_deadline(pair)) {
        pair->peer.mismatch = MISMATCH_NONE;
        lose_peer(pair, PEER_SILENT, pair_now(pair));
    }
    if (!pair_is_coupled(pair))
        pair->peer.apart_ns = pair_now(pair);

    if (pair->beat_now ||
        pair_now(pair) >= pair->beat_ns[pair->beat % BEATS_KEPT] + pair->heartbeat_ns)
        beat(pair);
    /* Repeats would only put a peer that is behind with its reading further behind. */
    stream_repeat(&pair->stream,
                  min_i64(pair->read_until_ns - 2 * pair->heartbeat_ns, pair->peer.read_ns));
    return min_i64(pair->beat_ns[pair->beat % BEATS_KEPT] + pair->heartbeat_ns,
                   silence_deadline(pair));
}
