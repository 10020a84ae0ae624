#include "hub/loop_guard.h"

#include "base/units.h"

#define LEAST_RETURN_NS (25 * NS_PER_MS)
#define LEAST_RETURN_IN_PAIR_NS (5 * NS_PER_MS) /* short, because its pauses stop every port */
#define BACK_OFF_NS                                                                                \
    (10 * NS_PER_S) /* how long a port is suspected less readily after a false alarm */

enum {
    RETURN_FRAMES = 4,
    LEAST_LOOP_COUNT = 8,
    MOST_LOOP_COUNT = 8192,
    PAUSE_RETURNS = 2,
    PAUSE_RETURNS_IN_PAIR = 4,
    ROUNDS = 3,
};

void loop_guard_init(struct loop_guard *guard, const struct topology *topology)
{
    int64_t frame_ns = 0;
    FOR_EACH_PORT (i, topology_port_set(topology))
        frame_ns = max_i64(frame_ns, wire_time_longest_classic_ns(topology->ports[i].rates));
    guard->is_in_pair = topology->interlink_count;
    guard->return_ns =
        (guard->is_in_pair ? LEAST_RETURN_IN_PAIR_NS : LEAST_RETURN_NS) + RETURN_FRAMES * frame_ns;
    guard->pause_ns =
        (guard->is_in_pair ? PAUSE_RETURNS_IN_PAIR : PAUSE_RETURNS) * guard->return_ns;
    /* If two hubs are in one loop, only the first should test it: its pauses reset the second's
     * count. */
    guard->least_count = topology->self ? 8 * LEAST_LOOP_COUNT : LEAST_LOOP_COUNT;
    guard->resume_ns = LONG_AGO;
    for (unsigned i = 0; i < MAX_PORTS; i++)
        guard->ports[i].cleared_ns = LONG_AGO;
    for (unsigned i = 0; i < LOOP_TABLE_SIZE; i++)
        guard->written[i].written_ns = LONG_AGO;
}

void loop_guard_adopt(struct loop_guard *guard, const struct loop_guard *old)
{
    if (guard->return_ns == old->return_ns && guard->least_count == old->least_count)
        *guard = *old;
}

struct loop_trace loop_guard_trace(const struct loop_guard *guard, unsigned port,
                                   uint64_t fingerprint, int64_t received_ns)
{
    const struct written_frame *written = &guard->written[fingerprint % LOOP_TABLE_SIZE];
    if (!loop_guard_matches(guard, written, fingerprint, received_ns))
        return (struct loop_trace){.origin = (uint8_t)port};
    struct loop_trace trace = written->trace;
    if (trace.origin != port && trace.loop_count < MOST_LOOP_COUNT)
        trace.loop_count++;
    else if (trace.origin == port && !guard->is_in_pair)
        trace.loop_count = 0;
    return trace;
}

static unsigned count_to_suspect(const struct loop_guard *guard, unsigned port, int64_t now_ns)
{
    bool backs_off = now_ns - guard->ports[port].cleared_ns < BACK_OFF_NS;
    return backs_off ? guard->ports[port].count : guard->least_count;
}

static void clear_suspect(struct loop_guard *guard, int64_t now_ns)
{
    unsigned loop_count = 4 * count_to_suspect(guard, guard->suspect, now_ns);
    guard->ports[guard->suspect].count =
        loop_count < MOST_LOOP_COUNT ? loop_count : MOST_LOOP_COUNT;
    guard->ports[guard->suspect].cleared_ns = now_ns;
    guard->written[guard->fingerprint % LOOP_TABLE_SIZE].written_ns = LONG_AGO;
    guard->resume_ns = min_i64(guard->resume_ns, now_ns);
    guard->rounds = 0;
}

static void start_round(struct loop_guard *guard, const struct arrival *arrival, int64_t now_ns)
{
    guard->new_copies = guard->rounds++ ? guard->new_copies : 0;
    guard->suspect = arrival->port;
    guard->fingerprint = arrival->fingerprint;
    guard->paused_ns = now_ns;
    guard->resume_ns = now_ns + guard->pause_ns;
}

bool loop_guard_proves_loop(struct loop_guard *guard, const struct arrival *arrival, int64_t now_ns)
{
    bool is_return = arrival->trace.origin != arrival->port;
    if (guard->rounds && arrival->received_ns > guard->resume_ns + guard->pause_ns)
        guard->rounds = 0; /* the frames did not come back after the pause */

    if (!guard->rounds) {
        if (is_return &&
            arrival->trace.loop_count >= count_to_suspect(guard, arrival->port, now_ns))
            start_round(guard, arrival, now_ns);
        return false;
    }
    bool is_same = arrival->fingerprint == guard->fingerprint;
    guard->new_copies +=
        is_same && !is_return && arrival->port != guard->suspect && !guard->is_in_pair;
    if (arrival->port != guard->suspect || !(is_same || guard->is_in_pair))
        return false;

    if (guard->new_copies) {
        guard->new_copies--;
    } else if (arrival->received_ns < guard->resume_ns) {
        if (is_same && arrival->received_ns > guard->paused_ns + guard->return_ns)
            clear_suspect(guard, now_ns);
    } else if (is_return && guard->rounds < ROUNDS) {
        start_round(guard, arrival, now_ns);
    } else if (is_return) {
        guard->rounds = 0;
        return true;
    }
    return false;
}
