/* A hub that cannot read a shared segment gets its frames through the tunnel instead, from the last
 * one that it had. So does a hub that has just joined: in mid-stream it would take copies for
 * originals, until the tunnel has told it what the server is writing. */
#include <stdlib.h>

#include "can/fingerprint.h"
#include "pair/pair_state.h"

#define AGE_UNIT_NS (100 * NS_PER_US)
enum {
    RUN_FRAMES = 4
};

static uint16_t last_digest(const struct ring_entry *entry)
{
    return run_digest(run_extend(0, entry->fingerprint));
}

static uint16_t run_digest_at(const struct ring *ring, uint32_t serial)
{
    uint64_t run = 0;
    for (uint32_t back = RUN_FRAMES; back--;) {
        const struct ring_entry *entry = ring_find(ring, serial - back);
        run = run_extend(run, entry ? entry->fingerprint : 0);
    }
    return run_digest(run);
}

void feed_describe_position(const struct pair *pair, unsigned index, struct notice *notice)
{
    const struct ring *ring = &pair->hub->rings[index];
    const struct ring_entry *last = ring_find(ring, ring->next_serial - 1);
    int64_t age_ns = pair_now(pair) - (last ? last->received_ns : pair->started_ns);
    notice->age_100us = (uint16_t)min_i64(age_ns / AGE_UNIT_NS, UINT16_MAX);
    notice->last = last ? last_digest(last) : 0;
    notice->run = last ? run_digest_at(ring, last->serial) : 0;
}

/* The serial of the first frame that the peer lacks. Content finds the place where it can, and time
 * decides among equal frames. */
static uint32_t find_position(const struct pair *pair, unsigned index)
{
    const struct seat *seat = &pair->seats[index];
    const struct ring *ring = &pair->hub->rings[index];
    int64_t guess_ns = seat->theirs_ns - seat->theirs.age_100us * AGE_UNIT_NS;
    /* A peer that has had no frame lacks all since its hello. Its notice may have waited. */
    if (!seat->theirs.last)
        guess_ns = min_i64(guess_ns, pair->peer.met_ns);
    uint32_t by_time = ring->next_serial;
    const struct ring_entry *best = NULL;
    int64_t best_distance_ns = NEVER;

    const struct ring_entry *entry = NULL;
    for (uint32_t serial = ring->next_serial - 1;
         (entry = ring_find(ring, serial)) && entry->received_ns > pair_now(pair) - pair->memory_ns;
         serial--) {
        if (entry->received_ns > guess_ns)
            by_time = serial;
        if (last_digest(entry) != seat->theirs.last ||
            entry->received_ns > guess_ns + pair->max_age_ns)
            continue;
        bool whole_run = seat->theirs.run && run_digest_at(ring, serial) == seat->theirs.run;
        int64_t distance_ns =
            llabs(entry->received_ns - guess_ns) + (whole_run ? 0 : pair->memory_ns);
        if (distance_ns < best_distance_ns) {
            best = entry;
            best_distance_ns = distance_ns;
        }
    }
    return best ? best->serial + 1 : by_time;
}

static void start_feeding(struct pair *pair, unsigned index)
{
    const struct ring *ring = &pair->hub->rings[index];
    uint32_t first = find_position(pair, index);
    /* An earlier feed's frames are on their way, and none may follow them out of order. */
    for (uint32_t serial = first; serial != ring->next_serial; serial++)
        if (ring_at(ring, serial)->flags & ENTRY_TUNNELLED)
            first = serial + 1;
    for (; first != ring->next_serial; first++)
        tunnel_queue(pair, ring_at(ring, first));
    pair->seats[index].feed_unclosed = true;
    /* Only a notice closes it, even if it ends before one has told of its start. */
    pair->seats[index].told_current = false;
}

static bool can_read(const struct pair *pair, unsigned index)
{
    const struct port *port = pair_port(pair, index);
    return port_is_usable(port) && !containment_is_isolated(&port->containment) &&
           !pair->seats[index].deaf && !port->containment.unanswered;
}

static void step(struct pair *pair, struct seat *seat, enum feed feed)
{
    seat->feed = feed;
    seat->feed_step_ns = pair_now(pair);
}

bool feed_has_settled(const struct pair *pair, unsigned index)
{
    const struct seat *seat = &pair->seats[index];
    return seat->feed == FEED_WANTED && seat->theirs.feeding && !seat->feed_lags &&
           pair_now(pair) - seat->feed_step_ns >= 2 * pair->timeout_ns;
}

void feed_request(struct pair *pair, unsigned index)
{
    step(pair, &pair->seats[index], FEED_WANTED);
}

/* Feeds end together. On a segment that was read ahead of another's feed, the copies of that one's
 * frames would pass for new. */
static bool all_feeds_have_settled(const struct pair *pair)
{
    FOR_EACH_PORT (index, pair->shared)
        if (pair->seats[index].feed == FEED_WANTED && can_read(pair, index) &&
            !feed_has_settled(pair, index))
            return false;
    return true;
}

/* The peer fed all that came before it was asked to stop. */
static void end_feeds_if_closed(struct pair *pair, int64_t asked_ns)
{
    port_set ending = 0;
    FOR_EACH_PORT (index, pair->shared) {
        const struct seat *seat = &pair->seats[index];
        if (seat->feed != FEED_ENDING || seat->feed_step_ns != asked_ns)
            continue;
        if (seat->theirs.feeding)
            return;
        ending |= port_bit(index);
    }
    FOR_EACH_PORT (index, ending)
        pair->seats[index].feed = FEED_NONE;
    held_release(pair, ending, asked_ns);
}

/* While each hub serves some segments, the feed goes on. If both read the other's segments, one
 * frame that either missed would circle between them for ever. */
static void follow_shared(struct pair *pair, unsigned index)
{
    struct seat *seat = &pair->seats[index];
    bool coupled = pair_is_coupled(pair);
    if (seat->serving)
        seat->feed = FEED_NONE;
    else if (coupled && !can_read(pair, index))
        step(pair, seat, FEED_WANTED);
    else if (coupled && feed_has_settled(pair, index) && !roles_served(pair) &&
             all_feeds_have_settled(pair))
        step(pair, seat, FEED_ENDING);
    else if (coupled && seat->feed == FEED_ENDING)
        end_feeds_if_closed(pair, seat->feed_step_ns);
    else if (seat->feed != FEED_NONE && !coupled && pair->peer.state != PEER_UNKNOWN &&
             port_is_usable(pair_port(pair, index)))
        feed_lose_peer(pair);

    bool feeding = seat->theirs.wants_feed && seat->feed == FEED_NONE;
    if (feeding && !seat->feeding)
        start_feeding(pair, index);
    if (seat->feeding)
        seat->fed_until_ns = pair_now(pair);
    seat->feeding = feeding;
}

static void follow_dual(struct pair *pair, unsigned index)
{
    struct seat *seat = &pair->seats[index];
    const struct port *port = pair_port(pair, index);
    bool peer_can_read = pair_is_coupled(pair) && seat->theirs.rank > RANK_DOUBTFUL;
    if (peer_can_read && (!port_is_usable(port) || port->containment.fault != CAUSE_NONE))
        seat->follow_until_ns = pair_now(pair) + 2 * pair->timeout_ns;
}

void feed_follow(struct pair *pair, unsigned index)
{
    if (pair->shared & port_bit(index))
        follow_shared(pair, index);
    else if (pair->dual & port_bit(index))
        follow_dual(pair, index);
}

void feed_hear_notice(struct pair *pair, unsigned index, bool was_feeding)
{
    struct seat *seat = &pair->seats[index];
    if (seat->feed == FEED_WANTED && seat->theirs.feeding && !was_feeding) {
        held_release(pair, port_bit(index), NEVER);
        seat->feed_lags = false;
        step(pair, seat, FEED_WANTED);
    }
    feed_follow(pair, index);
}

/* A cable that is cut shows nothing. But the peer hears frames on the segment, and this hub none.
 */
void feed_hear_activity(struct pair *pair, port_set active, int64_t received_ns)
{
    FOR_EACH_PORT (index, active & pair->shared)
        pair->seats[index].peer_heard_ns = received_ns;
    /* A report from before a silence may be as old as the silence. */
    if (!pair_is_coupled(pair) || received_ns - pair->peer.apart_ns < pair->heartbeat_ns)
        return;
    int64_t since_ns = received_ns - 3 * pair->heartbeat_ns - pair->timeout_ns;
    FOR_EACH_PORT (index, active & pair->shared) {
        struct seat *seat = &pair->seats[index];
        const struct egress *egress = &pair_port(pair, index)->egress;
        seat->deaf |= seat->heard_ns < since_ns && egress->written_ns < since_ns;
    }
}

void feed_lose_peer(struct pair *pair)
{
    port_set direct = pair->dual;
    FOR_EACH_PORT (index, pair->shared) {
        struct seat *seat = &pair->seats[index];
        if (seat->feed != FEED_NONE && port_is_usable(pair_port(pair, index)) && !seat->deaf) {
            seat->feed = FEED_NONE;
            direct |= port_bit(index);
        }
    }
    held_release(pair, direct, LONG_AGO);
}
