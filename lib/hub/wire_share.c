#include "hub/wire_share.h"

#include <assert.h>

#include "can/fingerprint.h"

/* The most that the node's frames put off the estimate. If the wire is faster than the hub was
 * told, they would do so for ever. */
#define LONGEST_DISPLACEMENT_NS (50 * NS_PER_MS)

void wire_share_init(struct wire_share *share)
{
    *share = (struct wire_share){.free_ns = LONG_AGO, .run_started_ns = LONG_AGO};
}

void wire_share_configure(struct wire_share *share, struct bit_rates rates, int64_t hub_delay_ns,
                          enum adapter_kind adapter, bool has_echo)
{
    share->rates = rates;
    share->adapter = adapter_traits_of(adapter);
    share->has_echo = has_echo;
    if (!has_echo)
        wire_share_forget(share);
    share->rules = gap_rules_for(rates, hub_delay_ns);
}

static bool is_gap_due(const struct wire_share *share)
{
    return share->run_ns >=
           (share->earned_ns ? share->rules.shortest_run_ns : share->rules.longest_run_ns);
}

static int64_t gap_ns(const struct wire_share *share)
{
    return share->rules.least_gap_ns + min_i64(share->earned_ns, share->run_ns);
}

int64_t wire_share_next_write_ns(const struct wire_share *share)
{
    int64_t latency_ns = share->adapter.latency_us * NS_PER_US + share->unread_ns;
    if (share->count == WIRE_SHARE_MOST_UNECHOED)
        return NEVER;
    if (is_gap_due(share))
        return share->unechoed_ns > latency_ns ? NEVER : share->free_ns + gap_ns(share);
    bool is_full = share->count > 1 && share->unechoed_ns > share->rules.lookahead_ns + latency_ns;
    return is_full ? NEVER : share->free_ns - share->rules.lookahead_ns;
}

static struct unechoed_frame *unechoed_at(struct wire_share *share, unsigned position)
{
    return &share->unechoed[(share->first + position) % WIRE_SHARE_MOST_UNECHOED];
}

/* Adapters hand frames over in batches, so one pause proves no idleness. Their sum does. */
static void fill_wire(struct wire_share *share, int64_t wire_ns, int64_t now_ns)
{
    int64_t doubt_ns = share->adapter.latency_us * NS_PER_US + 2 * share->rules.lookahead_ns;
    if (now_ns > share->filled_ns + wire_ns + doubt_ns) {
        share->busy_since_ns = now_ns - wire_ns;
        share->filled_ns = now_ns;
    }
    share->filled_ns = min_i64(share->filled_ns + wire_ns, now_ns + share->rules.lookahead_ns);
}

void wire_share_note_written(struct wire_share *share, const struct frame *frame, int64_t now_ns)
{
    int64_t wire_ns = wire_time_ns(frame, share->rates);
    if (now_ns >= share->free_ns + gap_ns(share)) {
        share->run_started_ns = now_ns;
        share->run_ns = share->earned_ns = 0;
    }
    share->free_ns = max_i64(share->free_ns, now_ns) + wire_ns;
    share->last_frame_ends_ns = now_ns + wire_ns;
    share->run_ns += wire_ns;
    fill_wire(share, wire_ns, now_ns);
    if (!share->has_echo)
        return;
    assert(share->count < WIRE_SHARE_MOST_UNECHOED);
    *unechoed_at(share, share->count++) =
        (struct unechoed_frame){(uint32_t)frame_fingerprint(frame), (uint32_t)wire_ns};
    share->unechoed_ns += wire_ns;
}

void wire_share_note_discarded(struct wire_share *share)
{
    if (share->count)
        share->unechoed_ns -= unechoed_at(share, --share->count)->wire_ns;
}

bool wire_share_note_echo(struct wire_share *share, const struct frame *frame, int64_t echoed_ns)
{
    uint32_t check = (uint32_t)frame_fingerprint(frame);
    unsigned position = 0;
    while (position < share->count && unechoed_at(share, position)->check != check)
        position++;
    if (position == share->count)
        return false;
    /* Frames leave in order, so the echoes of any earlier ones have been lost. */
    for (unsigned i = 0; i <= position; i++, share->first++, share->count--)
        share->unechoed_ns -= unechoed_at(share, 0)->wire_ns;

    int64_t free_ns = echoed_ns + share->unechoed_ns;
    share->free_ns = max_i64(share->free_ns, free_ns - share->adapter.latency_us * NS_PER_US);
    /* A frame that was written after this echo could not start before it was written. */
    if (share->adapter.echoes_when_sent)
        share->free_ns = min_i64(
            share->free_ns, share->count ? max_i64(free_ns, share->last_frame_ends_ns) : free_ns);
    return true;
}

/* The frame counts at its shortest. At its longest, the estimate would run away from a node that
 * sends without a break. */
void wire_share_note_received(struct wire_share *share, const struct frame *frame,
                              int64_t received_ns)
{
    int64_t wire_ns = wire_time_shortest_ns(frame, share->rates);
    fill_wire(share, wire_ns * 5 / 4, received_ns); /* with the most stuff bits */
    share->earned_ns =
        min_i64(share->earned_ns + wire_ns * GAP_EARNED_PERCENT / 100, share->rules.longest_run_ns);
    if (received_ns - wire_ns < share->free_ns && received_ns > share->run_started_ns)
        share->free_ns =
            min_i64(share->free_ns + min_i64(wire_ns, received_ns - share->run_started_ns),
                    max_i64(share->free_ns, share->last_frame_ends_ns + LONGEST_DISPLACEMENT_NS));
}

void wire_share_forget(struct wire_share *share)
{
    share->count = 0;
    share->unechoed_ns = 0;
}
