#include "hub/mirror_guard.h"

#include <stdlib.h>

#define SENDER_MEMORY_NS (2 * NS_PER_S)

enum {
    /* A test lasts at most so many return times. Where frames would expire sooner, it takes a
     * streak of returns to start one. */
    TEST_RETURN_TIMES = 4,
    CAUTIOUS_STREAK = 4,
    SUSPECT_LOOP_COUNT = 4,
    GUILTY_STRIKES = 2,
    CLEARING_FAILURES = 3,
    /* These convict a port that has not cleared itself, even if it then returns nothing more. */
    GUILTY_RETURNS = 32,
    GUILTY_STREAK = 4, /* with the frames of several ports, or far behind */
    PROBATION_FRAMES = 1024,
};

bool mirror_guard_init(struct mirror_guard *guard, const struct topology *topology,
                       int64_t return_ns)
{
    port_set ports = topology_port_set(topology);
    *guard = (struct mirror_guard){return_ns, 1, .suspect = NO_PORT, .due_ns = NEVER};
    guard->watches = calloc(MAX_PORTS - (size_t)__builtin_clzll(ports), sizeof *guard->watches);
    guard->senders = calloc(ID_SLOTS, sizeof *guard->senders);
    FOR_EACH_PORT (port, ports)
        if (topology->ports[port].has_max_age &&
            topology->ports[port].max_age_ns < TEST_RETURN_TIMES * return_ns)
            guard->suspect_streak = CAUTIOUS_STREAK;
    return guard->watches && guard->senders;
}

void mirror_guard_free(struct mirror_guard *guard)
{
    free(guard->watches);
    free(guard->senders);
}

void mirror_guard_adopt(struct mirror_guard *guard, const struct mirror_guard *old, port_set kept)
{
    struct mirror_guard fresh = *guard;
    if (!fresh.watches || !old->watches)
        return;
    FOR_EACH_PORT (port, kept)
        fresh.watches[port] = old->watches[port];
    if (old->stage != MIRROR_NO_TEST && !(old->ports & ~kept))
        *guard = *old;
    guard->watches = fresh.watches;
    guard->senders = fresh.senders;
    guard->return_ns = fresh.return_ns;
    guard->suspect_streak = fresh.suspect_streak;
    guard->returning = old->returning & kept;
}

unsigned mirror_guard_sender_of(const struct mirror_guard *guard, canid_t id, int64_t since_ns)
{
    const struct id_sender *sender = &guard->senders[id_slot_of(id)];
    return sender->id == id && sender->sent_ns && sender->sent_ns > since_ns ? sender->port
                                                                             : NO_PORT;
}

static void end_test(struct mirror_guard *guard)
{
    guard->stage = MIRROR_NO_TEST;
    guard->suspect = NO_PORT;
    guard->ports = 0;
    guard->due_ns = NEVER;
}

static void acquit(struct mirror_guard *guard, unsigned port, canid_t id)
{
    struct mirror_watch *watch = &guard->watches[port];
    id_slots_add(&watch->cleared, id);
    watch->log.streak = watch->failed_tests = 0;
    guard->returning &= ~port_bit(port);
    guard->ports &= ~port_bit(port);
    if (port == guard->suspect)
        end_test(guard);
}

/* A mirror may take its time over each frame in turn, so the test waits while they come in order.
 */
static void note_probe(struct mirror_guard *guard, unsigned written_to, uint32_t serial,
                       int64_t received_ns)
{
    uint32_t place = serial - guard->first_probe;
    if (guard->stage != MIRROR_AWAITING_RETURNS || written_to != guard->suspect ||
        place >= MIRROR_PROBES)
        return;
    if (place == guard->probes_returned++)
        guard->due_ns = max_i64(guard->due_ns, received_ns + guard->return_ns * 3 / 2);
}

/* Whether something that the hub wrote, to this port or to the far end of a loop, explains it. */
static bool explain(struct mirror_guard *guard, const struct arrival *arrival, unsigned origin,
                    int64_t return_ns)
{
    struct mirror_watch *watch = &guard->watches[arrival->port];
    uint32_t serial = 0;
    if (write_log_take(&watch->log, arrival, return_ns, &serial)) {
        write_log_extend_streak(&watch->log, serial, arrival->received_ns);
        watch->origins = watch->log.streak > 1 ? watch->origins : 0;
        watch->origins |= port_bit(origin) & ~port_bit(arrival->port);
        note_probe(guard, arrival->port, serial, arrival->received_ns);
        return true;
    }
    port_set far_ends = origin == arrival->port ? 0 : guard->returning | guard->ports;
    FOR_EACH_PORT (other, far_ends & ~port_bit(arrival->port)) {
        if (write_log_take(&guard->watches[other].log, arrival, guard->return_ns, &serial)) {
            note_probe(guard, other, serial, arrival->received_ns);
            return true;
        }
    }
    return false;
}

static void start_test(struct mirror_guard *guard, const struct arrival *arrival, int64_t now_ns)
{
    if (!(guard->ports & port_bit(arrival->port)))
        guard->strikes = 0;
    guard->stage = MIRROR_AWAITING_FRAME;
    guard->suspect = arrival->port;
    guard->suspect_id = arrival->frame->id;
    guard->ports |= guard->returning;
    guard->stage_ns = now_ns;
    guard->due_ns = now_ns + guard->return_ns;
    FOR_EACH_PORT (port, guard->ports)
        guard->watches[port].returns_in_test = 0;
}

static void note_return(struct mirror_guard *guard, const struct arrival *arrival, int64_t now_ns)
{
    struct mirror_watch *watch = &guard->watches[arrival->port];
    FOR_EACH_PORT (port, guard->returning)
        if (arrival->received_ns - guard->watches[port].returned_ns > guard->return_ns)
            guard->returning &= ~port_bit(port);
    guard->returning |= port_bit(arrival->port);
    watch->returned_ns = arrival->received_ns;
    watch->is_on_probation &= (int32_t)(watch->probation_until - watch->log.written) > 0;

    bool is_suspect = guard->suspect_streak == 1 || watch->log.streak >= guard->suspect_streak ||
                      watch->is_on_probation || arrival->trace.loop_count >= SUSPECT_LOOP_COUNT;
    if (is_suspect && guard->stage <= MIRROR_ARMED) {
        start_test(guard, arrival, now_ns);
    } else if (is_suspect && !(guard->ports & port_bit(arrival->port))) {
        guard->ports |= port_bit(arrival->port);
        watch->returns_in_test = 0;
    }
}

/* Whether a frame that no write explains shows that the node sends another port's frames itself.
 * One that was written since its last return may still be a very late copy. */
static bool is_own_frame(struct mirror_guard *guard, const struct arrival *arrival,
                         int64_t return_ns)
{
    struct write_log *log = &guard->watches[arrival->port].log;
    if (!write_log_reaches_back(log, arrival->received_ns - return_ns))
        return false;
    return arrival->trace.origin != arrival->port ||
           (arrival->port == guard->suspect && arrival->frame->id == guard->suspect_id &&
            !write_log_awaits(log, arrival));
}

void mirror_guard_note_arrival(struct mirror_guard *guard, const struct arrival *arrival,
                               bool was_blocked, int64_t busy_ns, int64_t now_ns)
{
    /* A mirror may be a program on a busy machine, or its copy may wait behind its own frames. */
    int64_t return_ns = guard->return_ns + max_i64(guard->return_ns / 2, busy_ns);
    unsigned port = arrival->port;
    canid_t id = arrival->frame->id;
    struct mirror_watch *watch = &guard->watches[port];
    /* The trace misses a frame that is old, or whose place in its table has been taken. */
    unsigned origin = arrival->trace.origin;
    if (origin == port)
        origin = mirror_guard_sender_of(guard, id, arrival->received_ns - SENDER_MEMORY_NS);
    if (origin == NO_PORT)
        origin = port;

    if ((origin != port || guard->ports & port_bit(port)) && !id_slots_has(&watch->cleared, id)) {
        bool is_explained = explain(guard, arrival, origin, return_ns) ||
                            (was_blocked && explain(guard, arrival, origin, SENDER_MEMORY_NS));
        if (is_explained || (was_blocked && origin != port)) {
            note_return(guard, arrival, now_ns);
            /* An identifier alone proves nothing once its sender has stopped using it. */
            watch->returns_in_test +=
                is_explained || mirror_guard_sender_of(guard, id, guard->stage_ns) != NO_PORT;
            return;
        }
        if (is_own_frame(guard, arrival, return_ns)) {
            acquit(guard, port, id);
            id_slots_add(&guard->watches[origin].cleared, id);
        }
    }
    if (arrival->trace.origin == port && !(origin != port && guard->ports & port_bit(port)))
        guard->senders[id_slot_of(id)] =
            (struct id_sender){id, (uint8_t)port, arrival->received_ns};
}

/* The suspect, and any port that has returned about as many frames. */
static port_set find_copying_ports(const struct mirror_guard *guard)
{
    port_set ports = 0;
    FOR_EACH_PORT (port, guard->ports)
        if (2 * guard->watches[port].returns_in_test >=
            guard->watches[guard->suspect].returns_in_test)
            ports |= port_bit(port);
    return ports;
}

static struct mirror_verdict convict(struct mirror_guard *guard)
{
    struct mirror_verdict verdict = {guard->suspect, .dropped = find_copying_ports(guard)};
    FOR_EACH_PORT (port, verdict.dropped) {
        struct mirror_watch *watch = &guard->watches[port];
        watch->log.streak = watch->failed_tests = 0;
        watch->is_on_probation = true;
        watch->probation_until = watch->log.written + PROBATION_FRAMES;
    }
    guard->returning = 0;
    end_test(guard);
    return verdict;
}

/* Nothing is proved yet. Only a port that has been guilty before loses the frames that were held.
 */
static struct mirror_verdict adjourn(struct mirror_guard *guard)
{
    guard->stage = MIRROR_ARMED;
    guard->due_ns = NEVER;
    bool is_on_probation = guard->watches[guard->suspect].is_on_probation;
    return (struct mirror_verdict){NO_PORT, is_on_probation ? find_copying_ports(guard) : 0,
                                   guard->ports};
}

/* In the end, only those count that were written early enough to have come back. */
static unsigned count_probes(struct mirror_guard *guard, bool is_due)
{
    struct write_log *log = &guard->watches[guard->suspect].log;
    int64_t latest_ns = is_due ? guard->due_ns - guard->return_ns : NEVER;
    unsigned probes = 0;
    while (probes < MIRROR_PROBES && guard->first_probe + probes != log->written &&
           write_log_at(log, guard->first_probe + probes)->written_ns <= latest_ns)
        probes++;
    return probes;
}

static struct mirror_verdict judge_probes(struct mirror_guard *guard, bool has_frame, bool is_due)
{
    struct mirror_watch *watch = &guard->watches[guard->suspect];
    unsigned probes = count_probes(guard, is_due);
    bool is_over = is_due || !has_frame || probes == MIRROR_PROBES;
    if (is_over && probes && 4 * guard->probes_returned >= 3 * probes) {
        guard->strikes += guard->probes_returned + (watch->log.is_varied && watch->log.streak > 2);
        return guard->strikes >= GUILTY_STRIKES ? convict(guard) : adjourn(guard);
    }
    if (!is_due)
        return (struct mirror_verdict){.guilty = NO_PORT};

    /* It answers only some frames, or it was a mirror only for a moment. */
    struct mirror_verdict verdict = adjourn(guard);
    if (++watch->failed_tests >= CLEARING_FAILURES)
        acquit(guard, guard->suspect, guard->suspect_id);
    else
        end_test(guard);
    return verdict;
}

static bool has_returned_too_much(const struct mirror_guard *guard,
                                  const struct mirror_watch *watch)
{
    /* A node with the same frames would not be a whole test behind with them. */
    bool is_behind = watch->log.is_varied && watch->log.lag_ns > 2 * guard->return_ns;
    return watch->returns_in_test >= GUILTY_RETURNS ||
           (watch->log.streak >= GUILTY_STREAK &&
            (is_behind || port_set_count(watch->origins) > 1));
}

struct mirror_verdict mirror_guard_run(struct mirror_guard *guard, struct mirror_view view,
                                       int64_t read_until_ns, int64_t now_ns)
{
    bool is_due = read_until_ns >= guard->due_ns;
    const struct mirror_watch *watch = &guard->watches[guard->suspect];
    bool is_colliding = view.has_failed && guard->stage != MIRROR_ARMED &&
                        now_ns - watch->returned_ns < TEST_RETURN_TIMES * guard->return_ns;
    if (is_colliding || (is_due && has_returned_too_much(guard, watch)))
        return convict(guard);
    if (guard->stage == MIRROR_AWAITING_RETURNS)
        return judge_probes(guard, view.has_frame, is_due);

    if (guard->stage != MIRROR_WITHHOLDING && view.has_frame) {
        /* Long enough for a node's own frame to come, and for all earlier writes to grow too old to
         * explain it. */
        guard->stage = MIRROR_WITHHOLDING;
        guard->due_ns =
            max_i64(now_ns + guard->return_ns * 5 / 4, guard->stage_ns + 2 * guard->return_ns);
    } else if (is_due && guard->stage == MIRROR_WITHHOLDING) {
        guard->stage = MIRROR_AWAITING_RETURNS;
        guard->due_ns = now_ns + guard->return_ns * 3 / 2;
        guard->first_probe = guard->watches[guard->suspect].log.written;
        guard->probes_returned = 0;
    } else if (is_due) {
        return adjourn(guard);
    }
    return (struct mirror_verdict){.guilty = NO_PORT};
}
