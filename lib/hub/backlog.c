#include "hub/backlog.h"

#include <assert.h>

#include "base/units.h"

enum {
    OVERLOAD_HANDICAP_FRAMES = 8
};

/* A source that was silent joins level with the least served, so silence earns no credit. */
static void open_lane(struct backlog *backlog, struct ring_entry *entry)
{
    struct lane *lane = &backlog->lanes[entry->source];
    int64_t least_ns = NEVER;
    FOR_EACH_PORT (source, backlog->waiting)
        least_ns = min_i64(least_ns, backlog->lanes[source].served_ns);

    if (backlog->waiting)
        lane->served_ns = max_i64(lane->served_ns, least_ns);
    lane->oldest = entry;
    backlog->waiting |= port_bit(entry->source);
    backlog->most_lanes = (unsigned)max_i64(backlog->most_lanes, port_set_count(backlog->waiting));
}

void backlog_add(struct backlog *backlog, struct ring_entry *entry)
{
    assert(!(entry->waiting & port_bit(backlog->port)));
    struct lane *lane = &backlog->lanes[entry->source];
    if (lane->count++ == 0)
        open_lane(backlog, entry);
    else if ((int32_t)(entry->serial - lane->oldest->serial) < 0)
        lane->oldest = entry;
    entry->waiting |= port_bit(backlog->port);
}

/* Lower goes first: by share, then by identifier, then by age. */
struct claim {
    int64_t share_ns;
    uint32_t rank;
    struct ring_entry *entry;
};

static bool precedes(struct claim a, struct claim b)
{
    if (a.share_ns != b.share_ns)
        return a.share_ns < b.share_ns;
    if (a.rank != b.rank)
        return a.rank < b.rank;
    return a.entry->received_ns < b.entry->received_ns;
}

static struct ring_entry *best_of(const struct backlog *backlog, port_set sources, bool by_share)
{
    struct claim best = {0};
    FOR_EACH_PORT (source, sources) {
        const struct lane *lane = &backlog->lanes[source];
        struct claim claim = {by_share ? lane->served_ns : 0,
                              frame_arbitration_rank(&lane->oldest->frame), lane->oldest};
        if (backlog->overloaded & port_bit(source))
            claim.share_ns +=
                OVERLOAD_HANDICAP_FRAMES * wire_time_longest_classic_ns(backlog->settings->rates);
        if (!best.entry || precedes(claim, best))
            best = claim;
    }
    return best.entry;
}

struct ring_entry *backlog_choose(const struct backlog *backlog, port_set sources, int64_t now_ns)
{
    assert(sources && !(sources & ~backlog->waiting));
    port_set contenders = sources & backlog->overloaded;
    FOR_EACH_PORT (source, sources)
        if (now_ns - backlog->lanes[source].oldest->received_ns > backlog->settings->max_age_ns / 4)
            contenders |= port_bit(source);

    const struct ring_entry *winner = best_of(backlog, sources & ~contenders, false);
    if (winner)
        contenders |= port_bit(winner->source);
    return best_of(backlog, contenders, true);
}

void backlog_remove(struct backlog *backlog, struct ring_entry *entry)
{
    unsigned source = entry->source;
    struct lane *lane = &backlog->lanes[source];
    assert(lane->count && entry->waiting & port_bit(backlog->port));
    entry->waiting &= ~port_bit(backlog->port);
    if (--lane->count) {
        while (!(lane->oldest->waiting & port_bit(backlog->port)))
            lane->oldest = ring_at(&backlog->rings[source], lane->oldest->serial + 1);
        return;
    }

    backlog->waiting &= ~port_bit(source);
    backlog->overloaded &= ~port_bit(source);
    /* The congestion is over, and the next one starts with a clean slate. */
    if (backlog->waiting)
        return;
    backlog->most_lanes = 0;
    for (unsigned i = 0; i < MAX_PORTS; i++)
        backlog->lanes[i].served_ns = 0;
}

void backlog_remove_sent(struct backlog *backlog, unsigned source)
{
    struct lane *lane = &backlog->lanes[source];
    lane->served_ns += wire_time_ns(&lane->oldest->frame, backlog->settings->rates);
    backlog_remove(backlog, backlog->lanes[source].oldest);
}

void backlog_remove_lost(struct backlog *backlog, unsigned source)
{
    backlog->overloaded |= port_bit(source);
    backlog_remove(backlog, backlog->lanes[source].oldest);
}

static unsigned trim_lane(struct backlog *backlog, unsigned source, int64_t cutoff_ns)
{
    unsigned removed = 0;
    for (const struct lane *lane = &backlog->lanes[source];
         lane->count && lane->oldest->received_ns < cutoff_ns; removed++)
        backlog_remove_lost(backlog, source);
    return removed;
}

unsigned backlog_remove_older(struct backlog *backlog, int64_t cutoff_ns)
{
    unsigned removed = 0;
    FOR_EACH_PORT (source, backlog->waiting)
        removed += trim_lane(backlog, source, cutoff_ns);
    return removed;
}

/* Each lane may hold a burst, and the port's own node may send one too. */
static bool is_burst(const struct backlog *backlog, unsigned source, struct bit_rates rates,
                     int64_t age_ns)
{
    const struct lane *lane = &backlog->lanes[source];
    int64_t frame_ns =
        max_i64(wire_time_longest_classic_ns(rates), wire_time_ns(&lane->oldest->frame, rates));
    return !(backlog->overloaded & port_bit(source)) && lane->count <= LONGEST_LANE &&
           age_ns <=
               backlog->settings->max_age_ns + (backlog->most_lanes + 2) * BURST_FRAMES * frame_ns;
}

unsigned backlog_shed_overload(struct backlog *backlog, struct bit_rates rates, int64_t now_ns)
{
    int64_t max_age_ns = backlog->settings->max_age_ns;
    unsigned removed = 0;
    FOR_EACH_PORT (source, backlog->waiting) {
        int64_t age_ns = now_ns - backlog->lanes[source].oldest->received_ns;
        if (age_ns > max_age_ns && !is_burst(backlog, source, rates, age_ns))
            removed += trim_lane(backlog, source, now_ns - max_age_ns);
    }
    return removed;
}

struct ring_entry *backlog_oldest(const struct backlog *backlog, port_set sources)
{
    assert(sources && !(sources & ~backlog->waiting));
    struct ring_entry *oldest = backlog->lanes[port_set_first(sources) % MAX_PORTS].oldest;
    FOR_EACH_PORT (source, sources)
        if (backlog->lanes[source].oldest->received_ns < oldest->received_ns)
            oldest = backlog->lanes[source].oldest;
    return oldest;
}
