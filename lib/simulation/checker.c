#include "simulation/checker.h"

#include <assert.h>
#include <stdlib.h>

#include "can/fingerprint.h"
#include "protocol/ftt_trigger.h"
#include "topology/timetable.h"

enum {
    LEAST_RECORDS = 4096,
    MOST_RECORDS = 1 << 20,
    BUCKETS = 1024,
    SHORTEST_FRAME_BITS = 47,
};

/* A frame that was sent. Serials count a sender's frames from 1. */
struct record {
    uint64_t fingerprint;
    uint64_t previous_in_bucket;
    int64_t due_ns, sent_ns;
    port_set meant_for, missing_at;
    port_set may_have_come_at; /* in time, but was taken for an equal frame of another sender */
    canid_t id;
    bool is_traffic;
    bool has_earlier_twin, has_later_twin; /* an equal frame of the same sender */
};

struct sender {
    struct record *records;
    uint64_t first, end;
    uint64_t buckets[BUCKETS]; /* the latest serial in each */
};

/* After a loss, a repeating frame is matched to an earlier twin than its own, until a frame that
 * differs shows the gap. So what such a match implies stays in doubt until then. */
struct flow {
    struct flow_counts counts;
    uint64_t next; /* the serial after the latest that has arrived */
    int64_t doubtful_delay_ns;
    uint64_t doubtful_waivers; /* each may belong to a later twin */
};

struct waiver {
    port_set from, to;
    int64_t start_ns, end_ns;
};

struct checker {
    struct routing_table routes;
    struct finding_listener listener;
    unsigned node_count, waiver_count;
    uint64_t capacity;
    uint64_t delivered, awaited;
    struct sender *senders;
    struct flow *flows;
    struct waiver *waivers;
    uint64_t strays[MAX_PORTS];
};

static struct record *record_at(const struct checker *checker, unsigned from, uint64_t serial)
{
    return &checker->senders[from].records[serial & (checker->capacity - 1)];
}

static struct flow *flow_of(const struct checker *checker, unsigned from, unsigned to)
{
    assert(from < checker->node_count && to < checker->node_count);
    return &checker->flows[to * checker->node_count + from];
}

/* Twice what the fastest wire carries in the longest time that a hub keeps a frame. */
static uint64_t choose_capacity(const struct topology *topology)
{
    uint32_t rate = 0;
    FOR_EACH_PORT (port, topology_node_set(topology))
        rate =
            topology->ports[port].rates.nominal > rate ? topology->ports[port].rates.nominal : rate;
    int64_t frames =
        2 * topology_longest_max_age_ns(topology) / wire_time_bits_ns(SHORTEST_FRAME_BITS, rate);
    int64_t capacity = LEAST_RECORDS;
    while (capacity < min_i64(frames, MOST_RECORDS))
        capacity *= 2;
    return (uint64_t)capacity;
}

struct checker *checker_create(const struct topology *topology, struct finding_listener listener)
{
    struct checker *checker = calloc(1, sizeof *checker);
    if (!checker)
        return NULL;
    unsigned count = topology_node_ports(topology);
    routing_table_init(&checker->routes, topology);
    checker->routes.ports = topology_node_set(topology);
    checker->listener = listener;
    checker->capacity = choose_capacity(topology);
    checker->senders = calloc(count, sizeof *checker->senders);
    checker->flows = calloc((size_t)count * count, sizeof *checker->flows);
    while (checker->senders && checker->flows && checker->node_count < count) {
        struct sender *sender = &checker->senders[checker->node_count];
        sender->first = sender->end = 1;
        sender->records = malloc((size_t)checker->capacity * sizeof *sender->records);
        if (!sender->records)
            break;
        checker->node_count++;
    }
    if (checker->node_count == count)
        return checker;
    checker_destroy(checker);
    return NULL;
}

void checker_destroy(struct checker *checker)
{
    if (!checker)
        return;
    for (unsigned i = 0; checker->senders && i < checker->node_count; i++)
        free(checker->senders[i].records);
    free(checker->senders);
    free(checker->flows);
    free(checker->waivers);
    free(checker);
}

bool checker_waive(struct checker *checker, port_set from, port_set to, int64_t start_ns,
                   int64_t end_ns)
{
    struct waiver *all = realloc(checker->waivers, (checker->waiver_count + 1) * sizeof *all);
    if (all) {
        checker->waivers = all;
        all[checker->waiver_count++] = (struct waiver){from, to, start_ns, end_ns};
    }
    return all;
}

static bool is_waived(const struct checker *checker, unsigned from, unsigned to, int64_t due_ns)
{
    for (unsigned i = 0; i < checker->waiver_count; i++) {
        const struct waiver *waiver = &checker->waivers[i];
        if (waiver->from & port_bit(from) && waiver->to & port_bit(to) &&
            due_ns >= waiver->start_ns && due_ns <= waiver->end_ns)
            return true;
    }
    return false;
}

static void report(const struct checker *checker, enum finding_kind kind, unsigned from,
                   unsigned to, const struct record *record)
{
    if (checker->listener.on_finding)
        checker->listener.on_finding(
            checker->listener.context,
            &(struct finding){kind, from, to, record->id, record->fingerprint, record->due_ns});
}

static void count_lost(struct checker *checker, unsigned from, unsigned to,
                       const struct record *record)
{
    if (is_waived(checker, from, to, record->due_ns))
        return;
    flow_of(checker, from, to)->counts.lost++;
    report(checker, FINDING_LOST, from, to, record);
}

/* Moves the flow on to `serial`, past frames that have not come. */
static void pass_over(struct checker *checker, unsigned from, unsigned to, uint64_t serial)
{
    struct flow *flow = flow_of(checker, from, to);
    for (; flow->next < serial; flow->next++) {
        struct record *record = record_at(checker, from, flow->next);
        if (flow->next < checker->senders[from].first || !(record->missing_at & port_bit(to)))
            continue;
        flow->doubtful_delay_ns = 0;
        if (flow->doubtful_waivers && record->has_earlier_twin && record->is_traffic &&
            !is_waived(checker, from, to, record->due_ns)) {
            flow->doubtful_waivers--;
            record->missing_at &= ~port_bit(to);
            checker->awaited--;
        }
    }
}

static void forget_oldest(struct checker *checker, unsigned from)
{
    struct sender *sender = &checker->senders[from];
    const struct record *record = record_at(checker, from, sender->first);
    FOR_EACH_PORT (to, record->missing_at)
        pass_over(checker, from, to, sender->first + 1);
    FOR_EACH_PORT (to, record->is_traffic ? record->missing_at : 0) {
        checker->awaited--;
        count_lost(checker, from, to, record);
    }
    sender->first++;
}

/* The sender's latest frame with this content before `serial`, or with 0 its latest of all. Else 0.
 */
static uint64_t find_equal(const struct checker *checker, unsigned from, uint64_t fingerprint,
                           uint64_t serial)
{
    const struct sender *sender = &checker->senders[from];
    serial = serial ? record_at(checker, from, serial)->previous_in_bucket
                    : sender->buckets[fingerprint % BUCKETS];
    while (serial >= sender->first && record_at(checker, from, serial)->fingerprint != fingerprint)
        serial = record_at(checker, from, serial)->previous_in_bucket;
    return serial >= sender->first ? serial : 0;
}

/* A cycle's frames are the hub's own, and a vote makes one frame of several. */
static bool is_made_by_hub(const struct checker *checker, const struct frame *frame)
{
    const struct topology *topology = checker->routes.topology;
    if (route_replicas(&checker->routes, frame))
        return true;
    if (!topology_cycle_ns(topology))
        return false;
    return topology->tdma ? frame->id == topology->tdma->settings.reference_id
                          : ftt_trigger_uses(topology->ftt.trigger_id, frame->id);
}

static struct record make_record(struct checker *checker, unsigned from, const struct frame *frame,
                                 bool is_traffic, int64_t due_ns)
{
    port_set to = route_frame(&checker->routes, from, frame).to;
    FOR_EACH_PORT (port, is_traffic ? to : 0)
        flow_of(checker, from, port)->counts.deliveries++;
    return (struct record){frame_fingerprint(frame), .due_ns = due_ns, .meant_for = to,
                           .missing_at = to,         .id = frame->id,  .is_traffic = is_traffic};
}

static void mark_twins(const struct checker *checker, unsigned from, struct record *record)
{
    uint64_t serial = find_equal(checker, from, record->fingerprint, 0);
    if (serial)
        record->has_earlier_twin = record_at(checker, from, serial)->has_later_twin = true;
}

void checker_note_sent(struct checker *checker, unsigned from, const struct frame *frame,
                       bool is_traffic, int64_t due_ns, int64_t now_ns)
{
    if (is_made_by_hub(checker, frame))
        return;
    struct sender *sender = &checker->senders[from];
    if (sender->end - sender->first == checker->capacity)
        forget_oldest(checker, from);
    struct record record = make_record(checker, from, frame, is_traffic, due_ns);
    mark_twins(checker, from, &record);
    record.sent_ns = now_ns;
    record.previous_in_bucket = sender->buckets[record.fingerprint % BUCKETS];
    sender->buckets[record.fingerprint % BUCKETS] = sender->end;
    *record_at(checker, from, sender->end++) = record;
    checker->awaited += is_traffic ? port_set_count(record.meant_for) : 0;
}

void checker_note_unsent(struct checker *checker, unsigned from, const struct frame *frame,
                         int64_t due_ns)
{
    if (is_made_by_hub(checker, frame))
        return;
    struct record record = make_record(checker, from, frame, true, due_ns);
    FOR_EACH_PORT (to, record.meant_for)
        count_lost(checker, from, to, &record);
}

bool checker_is_wanted(const struct checker *checker, unsigned to, const struct frame *frame)
{
    const struct id_set *deliver = checker->routes.topology->ports[to].deliver;
    return !deliver || id_set_contains(deliver, frame->id);
}

/* What an arrival could be. A lower rank is the likelier. */
struct match {
    enum {
        MATCH_NEXT,
        MATCH_SWAPPED, /* with an equal frame of another sender */
        MATCH_AFTER_GAP,
        MATCH_LATE,
        MATCH_REPEATED,
        MATCH_NONE,
    } rank;
    unsigned from;
    uint64_t serial;
};

static void offer(const struct checker *checker, struct match *best, struct match match)
{
    if (match.rank < best->rank ||
        (match.rank == best->rank && record_at(checker, match.from, match.serial)->sent_ns <=
                                         record_at(checker, best->from, best->serial)->sent_ns))
        *best = match;
}

static void offer_next(struct checker *checker, unsigned from, unsigned to, uint64_t fingerprint,
                       struct match *best)
{
    const struct sender *sender = &checker->senders[from];
    uint64_t *next = &flow_of(checker, from, to)->next;
    for (*next = *next > sender->first ? *next : sender->first; *next < sender->end; (*next)++) {
        const struct record *record = record_at(checker, from, *next);
        if (!(record->meant_for & ~record->may_have_come_at & port_bit(to)))
            continue;
        if (record->fingerprint == fingerprint)
            offer(checker, best, (struct match){MATCH_NEXT, from, *next});
        return;
    }
}

static void offer_others(const struct checker *checker, unsigned from, unsigned to,
                         uint64_t fingerprint, struct match *best)
{
    uint64_t next = flow_of(checker, from, to)->next;
    bool has_repeated = false;
    for (uint64_t serial = 0; (serial = find_equal(checker, from, fingerprint, serial));) {
        const struct record *record = record_at(checker, from, serial);
        if (!(record->meant_for & port_bit(to)))
            return;
        if (record->missing_at & record->may_have_come_at & port_bit(to)) {
            offer(checker, best, (struct match){MATCH_SWAPPED, from, serial});
        } else if (record->missing_at & port_bit(to)) {
            offer(checker, best,
                  (struct match){serial >= next ? MATCH_AFTER_GAP : MATCH_LATE, from, serial});
        } else if (!has_repeated) {
            offer(checker, best, (struct match){MATCH_REPEATED, from, serial});
            has_repeated = true;
        }
    }
}

/* Nothing shows which sender an arrival came from. Each equal frame that another has under way may
 * have been the one, so from now on only its number is checked, and not its place. */
static void mark_rivals(const struct checker *checker, struct match match, unsigned to)
{
    const struct record *taken = record_at(checker, match.from, match.serial);
    for (unsigned from = 0; from < checker->node_count; from++) {
        if (from == match.from)
            continue;
        uint64_t next = flow_of(checker, from, to)->next;
        for (uint64_t serial = 0;
             (serial = find_equal(checker, from, taken->fingerprint, serial)) && serial >= next;)
            record_at(checker, from, serial)->may_have_come_at |= port_bit(to);
    }
}

/* A copy among repeating frames is taken for a later twin, and so are all that follow it. The
 * frames that were passed over come last, but they are no older than the latest twin that has come.
 */
static int64_t due_of(const struct checker *checker, struct match match, unsigned to)
{
    const struct record *record = record_at(checker, match.from, match.serial);
    uint64_t next = flow_of(checker, match.from, to)->next;
    for (uint64_t serial = 0;
         match.rank == MATCH_LATE &&
         (serial = find_equal(checker, match.from, record->fingerprint, serial)) > match.serial;) {
        const struct record *twin = record_at(checker, match.from, serial);
        if (serial < next && !(twin->missing_at & port_bit(to)))
            return twin->due_ns;
    }
    return record->due_ns;
}

static void count_arrival(struct checker *checker, struct match match, unsigned to, int64_t now_ns)
{
    struct flow *flow = flow_of(checker, match.from, to);
    struct record *record = record_at(checker, match.from, match.serial);
    mark_rivals(checker, match, to);
    if (match.rank == MATCH_NEXT || match.rank == MATCH_AFTER_GAP) {
        pass_over(checker, match.from, to, match.serial);
        flow->next++;
    }
    record->missing_at &= ~port_bit(to);
    if (!record->is_traffic)
        return;
    checker->awaited--;
    checker->delivered++;

    bool waived = is_waived(checker, match.from, to, record->due_ns);
    if (match.rank == MATCH_LATE && !waived) {
        flow->counts.reordered++;
        report(checker, FINDING_REORDERED, match.from, to, record);
    }
    flow->doubtful_delay_ns =
        max_i64(flow->doubtful_delay_ns, waived ? 0 : now_ns - due_of(checker, match, to));
    flow->doubtful_waivers += waived;
    if (!record->has_later_twin) {
        flow->counts.worst_delay_ns = max_i64(flow->counts.worst_delay_ns, flow->doubtful_delay_ns);
        flow->doubtful_waivers = 0;
    }
}

void checker_note_received(struct checker *checker, unsigned to, const struct frame *frame,
                           int64_t now_ns)
{
    if (is_made_by_hub(checker, frame))
        return;
    uint64_t fingerprint = frame_fingerprint(frame);
    struct match best = {.rank = MATCH_NONE};
    for (unsigned from = 0; from < checker->node_count; from++)
        offer_next(checker, from, to, fingerprint, &best);
    for (unsigned from = 0; from < checker->node_count && best.rank != MATCH_NEXT; from++)
        offer_others(checker, from, to, fingerprint, &best);

    if (best.rank == MATCH_NONE) {
        checker->strays[to]++;
        report(checker, FINDING_STRAY, NO_PORT, to,
               &(struct record){fingerprint, .due_ns = now_ns, .id = frame->id});
    } else if (best.rank != MATCH_REPEATED) {
        count_arrival(checker, best, to, now_ns);
    } else if (record_at(checker, best.from, best.serial)->is_traffic) {
        flow_of(checker, best.from, to)->counts.doubled++;
        report(checker, FINDING_DOUBLED, best.from, to, record_at(checker, best.from, best.serial));
    }
}

uint64_t checker_delivered(const struct checker *checker)
{
    return checker->delivered;
}

uint64_t checker_awaited(const struct checker *checker)
{
    return checker->awaited;
}

void checker_finish(struct checker *checker)
{
    for (unsigned from = 0; from < checker->node_count; from++)
        while (checker->senders[from].first < checker->senders[from].end)
            forget_oldest(checker, from);
    assert(!checker->awaited);
}

struct flow_counts checker_flow(const struct checker *checker, unsigned from, unsigned to)
{
    return flow_of(checker, from, to)->counts;
}

uint64_t checker_strays(const struct checker *checker, unsigned to)
{
    return checker->strays[to];
}
