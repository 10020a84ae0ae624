#include "hub/loop_guard.h"

#include "base/units.h"

#define LEAST_RETURN_NS (5 * NS_PER_MS)
#define WARINESS_NS (10 * NS_PER_S) /* how long a false suspicion raises the bar */

enum {
    RETURN_FRAMES = 4,
    LEAST_LAPS = 8,
    MOST_LAPS = 8192,
    PAUSE_RETURNS = 4,
    ROUNDS = 3,
};

void loop_guard_init(struct loop_guard *guard, const struct topology *topology)
{
    int64_t frame_ns = 0;
    FOR_EACH_PORT (i, topology_port_set(topology))
        frame_ns = max_i64(frame_ns, wire_time_longest_classic_ns(topology->ports[i].rates));
    guard->return_ns = LEAST_RETURN_NS + RETURN_FRAMES * frame_ns;
    /* Of two hubs in one loop the first tests, and its pauses keep the second from suspecting. */
    guard->least_laps = topology->self ? 8 * LEAST_LAPS : LEAST_LAPS;
    guard->resume_ns = LONG_AGO;
    for (unsigned i = 0; i < MAX_PORTS; i++)
        guard->ports[i].cleared_ns = LONG_AGO;
    for (unsigned i = 0; i < LOOP_TRACES; i++)
        guard->traces[i].written_ns = LONG_AGO;
}

struct lineage loop_guard_trace(const struct loop_guard *guard, unsigned port, uint64_t fingerprint,
                                int64_t received_ns)
{
    const struct loop_trace *trace = &guard->traces[fingerprint % LOOP_TRACES];
    if (!loop_trace_is_of(guard, trace, fingerprint, received_ns))
        return (struct lineage){.origin = (uint8_t)port};
    struct lineage lineage = trace->lineage;
    if (lineage.origin != port && lineage.laps < MOST_LAPS)
        lineage.laps++;
    return lineage;
}

static unsigned laps_to_suspect(const struct loop_guard *guard, unsigned port, int64_t now_ns)
{
    bool wary = now_ns - guard->ports[port].cleared_ns < WARINESS_NS;
    return wary ? guard->ports[port].laps : guard->least_laps;
}

static void clear_suspect(struct loop_guard *guard, int64_t now_ns)
{
    unsigned laps = 4 * laps_to_suspect(guard, guard->suspect, now_ns);
    guard->ports[guard->suspect].laps = laps < MOST_LAPS ? laps : MOST_LAPS;
    guard->ports[guard->suspect].cleared_ns = now_ns;
    guard->traces[guard->fingerprint % LOOP_TRACES].written_ns = LONG_AGO;
    guard->resume_ns = min_i64(guard->resume_ns, now_ns);
    guard->rounds = 0;
}

static void start_round(struct loop_guard *guard, const struct ring_entry *entry, int64_t now_ns)
{
    guard->rounds++;
    guard->suspect = entry->source;
    guard->fingerprint = entry->fingerprint;
    guard->paused_ns = now_ns;
    guard->resume_ns = now_ns + PAUSE_RETURNS * guard->return_ns;
}

bool loop_guard_weigh(struct loop_guard *guard, const struct ring_entry *entry, int64_t now_ns)
{
    bool is_return = entry->lineage.origin != entry->source;
    if (guard->rounds && entry->received_ns > guard->resume_ns + PAUSE_RETURNS * guard->return_ns)
        guard->rounds = 0; /* it did not start again */

    if (!guard->rounds) {
        if (is_return && entry->lineage.laps >= laps_to_suspect(guard, entry->source, now_ns))
            start_round(guard, entry, now_ns);
        return false;
    }
    if (entry->source != guard->suspect)
        return false;

    if (entry->received_ns < guard->resume_ns) {
        if (entry->fingerprint == guard->fingerprint &&
            entry->received_ns > guard->paused_ns + guard->return_ns)
            clear_suspect(guard, now_ns);
    } else if (is_return && guard->rounds < ROUNDS) {
        start_round(guard, entry, now_ns);
    } else if (is_return) {
        guard->rounds = 0;
        return true;
    }
    return false;
}
