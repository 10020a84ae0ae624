#include <stdlib.h>

#include "pair/pair_state.h"

enum {
    LEDGER_MARKS = 4096,
    HELD_FRAMES = 2048,
    STRAY_MARKS = 256,
};

#define HANDOVER_PATIENCE_NS NS_PER_S

const char *peer_state_name(enum peer_state state)
{
    static const char *const names[] = {
        [PEER_UNKNOWN] = "unknown",   [PEER_UP] = "up",
        [PEER_SILENT] = "silent",     [PEER_STOPPED] = "stopped",
        [PEER_MISMATCH] = "mismatch",
    };
    return names[state];
}

static bool init_seat(struct pair *pair, unsigned index)
{
    struct seat *seat = &pair->seats[index];
    seat->stepped_down_ns = seat->paid_ns = seat->resent_ns = seat->follow_until_ns = LONG_AGO;
    seat->theirs.rank = RANK_JOINING;
    pair->all_nodes |= port_bit(index);

    switch (pair_port(pair, index)->settings->kind) {
    case KIND_SHARED:
        pair->shared |= port_bit(index);
        seat->feed = FEED_WANTED;
        return match_queue_init(&seat->debts, LEDGER_MARKS);
    case KIND_DUAL:
        pair->dual |= port_bit(index);
        return match_queue_init(&seat->by_link, LEDGER_MARKS) &&
               match_queue_init(&seat->by_tunnel, LEDGER_MARKS);
    default:
        return true;
    }
}

/* The tunnel is a backlog like a port's, under the first interlink's number. */
static void init_interlinks(struct pair *pair)
{
    const struct topology *topology = pair->hub->topology;
    const uint8_t *indices = topology->index_at + topology_node_ports(topology);
    unsigned first = indices[0];
    pair->link_count = topology->interlink_count;
    for (unsigned i = 0; i < pair->link_count; i++)
        pair->links[i] = (struct interlink){pair_port(pair, indices[i]), .heartbeat_ns = LONG_AGO,
                                            .rubbish_ns = LONG_AGO, .allowance_ns = LONG_AGO};
    pair->tunnel_settings = topology->ports[first];
    pair->tunnel_settings.max_age_ns = pair->max_age_ns;
    pair->tunnel = (struct backlog){
        .port = first, .settings = &pair->tunnel_settings, .rings = pair->hub->rings};
}

void pair_start_clocks(struct pair *pair)
{
    int64_t now_ns = pair_now(pair);
    pair->started_ns = pair->read_until_ns = pair->woke_ns = now_ns;
    pair->lease_ns = now_ns + lease_length_ns(pair);
    FOR_EACH_PORT (index, pair->all_nodes)
        pair->seats[index].heard_ns = pair->seats[index].feed_step_ns = now_ns;
    FOR_EACH_PORT (index, pair->dual)
        pair->seats[index].follow_until_ns = now_ns + 2 * pair->timeout_ns;
}

struct pair *pair_create(struct pair_parts parts, uint32_t session)
{
    struct hub *hub = parts.hub;
    const struct topology *topology = hub->topology;
    struct pair *pair = calloc(1, sizeof *pair);
    if (!pair)
        return NULL;
    pair->parts = parts;
    pair->hub = hub;
    pair->heartbeat_ns = topology->replication.heartbeat_ns;
    pair->timeout_ns = topology->replication.timeout_ns;
    pair->max_age_ns = topology_longest_max_age_ns(topology);
    pair->memory_ns = 2 * (pair->max_age_ns + pair->timeout_ns);
    pair->session = session & SESSION_MASK;
    pair->digest = topology->digest;

    pair->copy_ns = pair->took_over_ns = pair->injected_ns = pair->rival_ns = LONG_AGO;
    pair->peer.heard_ns = pair->peer.heartbeat_ns = pair->peer.alive_ns = LONG_AGO;
    pair->trigger.heard_ns = pair->trigger.rival_ns = LONG_AGO;
    pair->beat_now = pair->rejoin = true;
    for (int i = 0; i < BEATS_KEPT; i++)
        pair->beat_ns[i] = LONG_AGO;
    init_interlinks(pair);

    pair->held_frames.size = HELD_FRAMES;
    pair->held_frames.entries = malloc(HELD_FRAMES * sizeof(struct ring_entry));
    bool complete = pair->held_frames.entries && match_queue_init(&pair->held, HELD_FRAMES) &&
                    match_queue_init(&pair->gate, LEDGER_MARKS) &&
                    match_queue_init(&pair->sightings, LEDGER_MARKS) &&
                    match_queue_init(&pair->strays, STRAY_MARKS);
    FOR_EACH_PORT (index, topology_node_set(topology))
        complete = complete && init_seat(pair, index);
    pair_start_clocks(pair);
    if (complete)
        return pair;
    pair_destroy(pair);
    return NULL;
}

void pair_destroy(struct pair *pair)
{
    if (!pair)
        return;
    FOR_EACH_PORT (index, pair->all_nodes) {
        match_queue_free(&pair->seats[index].debts);
        match_queue_free(&pair->seats[index].by_link);
        match_queue_free(&pair->seats[index].by_tunnel);
    }
    match_queue_free(&pair->held);
    match_queue_free(&pair->gate);
    match_queue_free(&pair->sightings);
    match_queue_free(&pair->strays);
    free(pair->held_frames.entries);
    free(pair);
}

void pair_check_clock(struct pair *pair)
{
    if (pair_now(pair) >= pair->lease_ns)
        lease_lapse(pair);
}

void pair_receive(struct pair *pair, unsigned index, const struct frame *frame, int64_t received_ns)
{
    if (frame_is_error(frame) || !frame_is_valid(frame)) {
        hub_receive(pair->hub, index, frame, received_ns);
        if (frame_is_error(frame) && error_frame_signs(frame) & SIGN(RX_OVERFLOW))
            pair_note_gap(pair, index);
        return;
    }
    forward_note_arrival(pair->hub, pair_port(pair, index), frame, received_ns);
    for (unsigned link = 0; link < pair->link_count; link++)
        if (pair->links[link].port->index == index)
            interlink_receive(pair, link, frame, received_ns);
    if (pair->all_nodes & port_bit(index) && pair->leaving < DRAINING)
        intake_receive(pair, index, frame, received_ns);
}

void pair_follow_port(struct pair *pair, unsigned index)
{
    if (!(pair->all_nodes & port_bit(index)))
        return;
    if (!pair_port(pair, index)->link.up) {
        pair->seats[index].deaf = false;
        match_queue_remove_first(&pair->seats[index].debts, pair->seats[index].debts.count);
        pair_note_gap(pair, index);
    }
    feed_follow(pair, index);
}

void pair_note_gap(struct pair *pair, unsigned index)
{
    if (!(pair->shared & port_bit(index)) || !pair_is_coupled(pair) ||
        pair->seats[index].theirs.rank < RANK_SHADOW)
        return;
    roles_step_down(pair, port_bit(index));
    feed_request(pair, index);
}

void pair_follow_operator(struct pair *pair, unsigned index)
{
    if (pair->all_nodes & port_bit(index) && !++pair->seats[index].hold_version)
        pair->seats[index].hold_version++; /* 0 is for a hub that has had no command */
}

port_set pair_hand_over(struct pair *pair)
{
    port_set served = roles_served(pair);
    port_set moving = 0;
    FOR_EACH_PORT (index, pair_is_coupled(pair) ? pair->shared : 0) {
        const struct seat *seat = &pair->seats[index];
        unsigned taker = served ? seat->theirs.rank : roles_rank(pair, index);
        if ((served ? seat->serving : seat->theirs.serving) && taker >= RANK_JOINING)
            moving |= port_bit(index);
    }
    pair->yielding = served ? moving : 0;
    pair->claiming = served ? 0 : moving;
    pair->handover_ends_ns = pair_now(pair) + HANDOVER_PATIENCE_NS;
    return moving;
}

void pair_leave(struct pair *pair)
{
    if (pair->leaving == STAYING)
        pair->leaving = HANDING_OVER;
}

static bool has_handed_over(const struct pair *pair)
{
    FOR_EACH_PORT (index, pair->shared) {
        const struct notice *theirs = &pair->seats[index].theirs;
        if (!theirs->serving && theirs->rank > RANK_YIELDING)
            return false;
    }
    return true;
}

static bool has_drained(const struct pair *pair)
{
    return !pair->tunnel.waiting && !stream_outstanding(&pair->stream) && !pair->gate.count &&
           hub_is_drained(pair->hub);
}

static void continue_leaving(struct pair *pair)
{
    if (pair->leaving == HANDING_OVER && has_handed_over(pair))
        pair->leaving = DRAINING;
    if (pair->leaving == DRAINING && has_drained(pair)) {
        roles_step_down(pair, pair->shared);
        pair->leaving = SAYING_GOODBYE;
        pair->beat_now = true;
    }
}

bool pair_has_left(const struct pair *pair)
{
    if (pair->leaving == STAYING)
        return false;
    if (!pair_is_coupled(pair))
        return true;
    bool said = false;
    for (const struct interlink *link = pair->links; link < pair->links + pair->link_count; link++)
        said |= port_is_usable(link->port) && !link->owes_heartbeat &&
                egress_is_empty(&link->port->egress);
    return pair->leaving == SAYING_GOODBYE && !pair->beat_now && said;
}

static struct pair_view view_of(const struct pair *pair)
{
    struct pair_view view = {pair->peer.state, pair->peer.mismatch,
                             .peer_version = pair->peer.hello.version};
    FOR_EACH_PORT (index, pair->shared) {
        const struct seat *seat = &pair->seats[index];
        if ((seat->serving || seat->presumed) && pair_port(pair, index)->link.up)
            view.serving |= port_bit(index);
    }
    return view;
}

static void report_change(struct pair *pair)
{
    struct pair_event event = {pair_now(pair), view_of(pair)};
    const struct pair_view *last = &pair->reported;
    if (event.view.peer == last->peer && event.view.mismatch == last->mismatch &&
        event.view.serving == last->serving)
        return;
    pair->reported = event.view;
    pair->parts.report(pair->parts.context, &event);
}

static void rejoin_if_needed(struct pair *pair)
{
    if (!pair->rejoin || !pair_is_coupled(pair) || pair->read_until_ns < pair->woke_ns)
        return;
    pair->rejoin = false;
    FOR_EACH_PORT (index, pair->shared) {
        struct seat *seat = &pair->seats[index];
        if (!seat->serving && !seat->presumed && seat->feed == FEED_NONE)
            feed_request(pair, index);
    }
}

int64_t pair_run(struct pair *pair, int64_t read_until_ns)
{
    pair->read_until_ns = max_i64(pair->read_until_ns, read_until_ns);
    continue_leaving(pair);
    int64_t deadline_ns = peer_run(pair);
    lease_renew(pair);
    rejoin_if_needed(pair);
    deadline_ns = min_i64(deadline_ns, roles_run(pair));
    cycle_follow_roles(pair);
    FOR_EACH_PORT (index, pair->all_nodes)
        feed_follow(pair, index);
    intake_run(pair);
    deadline_ns = min_i64(deadline_ns, held_run(pair));
    deadline_ns = min_i64(deadline_ns, tunnel_run(pair));

    notices_find_due(pair);
    interlinks_send(pair);
    report_change(pair);
    return deadline_ns;
}

static bool is_tunnel_behind(const struct pair *pair)
{
    return pair->tunnel.waiting &&
           backlog_oldest(&pair->tunnel, pair->tunnel.waiting)->received_ns <
               pair_now(pair) - pair->timeout_ns;
}

static bool is_feed_closing(const struct seat *seat)
{
    return seat->feed == FEED_ENDING || (seat->feed_unclosed && !seat->feeding);
}

static bool is_protected(const struct pair *pair, unsigned index)
{
    const struct seat *seat = &pair->seats[index];
    if (roles_rank(pair, index) < RANK_SHADOW || seat->theirs.rank < RANK_SHADOW)
        return false;
    if (pair->shared & port_bit(index))
        return seat->serving != seat->theirs.serving && !is_feed_closing(seat);
    return pair_port(pair, index)->containment.fault == CAUSE_NONE &&
           seat->theirs.cause == CAUSE_NONE;
}

struct pair_status pair_status(const struct pair *pair)
{
    struct pair_status status = {view_of(pair), .tunnelled = pair->tunnelled,
                                 .undelivered = pair->undelivered};
    unsigned carrying = 0;
    for (const struct interlink *link = pair->links; link < pair->links + pair->link_count;
         link++) {
        if (pair_is_coupled(pair) && link->port->link.up &&
            pair->peer.heartbeat_ns - link->heartbeat_ns < 2 * pair->timeout_ns) {
            status.carrying |= port_bit(link->port->index);
            carrying++;
        }
    }
    FOR_EACH_PORT (index, pair->shared | pair->dual)
        if (!pair_is_coupled(pair) || !is_protected(pair, index))
            status.unprotected |= port_bit(index);

    bool needs_interlink = pair->all_nodes != (pair->shared | pair->dual) && !pair->shared;
    bool is_exposed = status.unprotected || (pair_is_coupled(pair) && is_tunnel_behind(pair));
    status.degraded = carrying < pair->link_count || is_exposed;
    status.tolerates_fault = carrying > needs_interlink && !is_exposed;
    return status;
}

void pair_describe_port(const struct pair *pair, unsigned index, struct port_status *status)
{
    if (!(pair->all_nodes & port_bit(index)))
        return;
    const struct notice *theirs = &pair->seats[index].theirs;
    bool is_shared = pair->shared & port_bit(index);
    bool known = pair_is_coupled(pair) && pair->seats[index].theirs_known;
    if (is_shared)
        status->serving = view_of(pair).serving & port_bit(index);
    status->peer_serving = known && theirs->rank != RANK_NO_LINK && (!is_shared || theirs->serving);
    if (known && !(pair->hub->node_ports & port_bit(index)) && theirs->state != PORT_ABSENT)
        status->verdict =
            (struct verdict){(enum port_state)theirs->state,
                             theirs->held ? CAUSE_OPERATOR : (enum cause)theirs->cause};
}
