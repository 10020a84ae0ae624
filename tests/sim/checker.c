#include "checker.h"

#include <stdlib.h>

#define MAX_AGE_NS (100 * NS_PER_MS)
#define IN_FLIGHT_NS (20 * NS_PER_MS) /* frames this old may still be inside a hub */
#define RECOVERY_NS (50 * NS_PER_MS)  /* from a mended fault until all flows again */

/* The frames from one node to another. */
struct flow {
    const struct world *world;
    const struct fault *faults;
    unsigned fault_count;
    unsigned from, to;
    struct outcome *outcome;
};

static void complain(const struct flow *flow, const struct frame *frame, const char *what)
{
    if (flow->outcome->failed)
        return;
    flow->outcome->failed = true;
    flow->outcome->culprit = *frame;
    snprintf(flow->outcome->complaint, sizeof flow->outcome->complaint, "n%u to n%u: frame %u %s",
             flow->from, flow->to, label_of(frame).number, what);
}

static enum place place_of(const struct flow *flow, unsigned node)
{
    return flow->world->plan.nodes[node].place;
}

static bool depends_on(const struct flow *flow, unsigned node, const struct fault *fault)
{
    if (place_of(flow, node) != (fault->hub ? ONLY_B : ONLY_A))
        return false;
    if (fault->kind == HUB_FREEZE)
        return fault->duration_ns > MAX_AGE_NS - RECOVERY_NS;
    return fault_is_of_hub(fault) || (fault_is_of_link(fault) && fault->port == node);
}

/* With the interlinks gone, a single node reaches the other hub only by way of a shared segment
 * whose guardian lets it. */
static bool is_bridged(const struct flow *flow)
{
    const struct network_plan *plan = &flow->world->plan;
    bool bridged = false;
    for (unsigned i = 0; i < plan->node_count; i++)
        bridged |= plan->nodes[i].place == SHARED && !plan->nodes[i].keeps_to_its_ids &&
                   !(plan->nodes[i].deaf_to >> flow->from & 1);
    return bridged;
}

static bool crosses_hubs(const struct flow *flow)
{
    return place_of(flow, flow->from) >= ONLY_A && place_of(flow, flow->to) >= ONLY_A &&
           place_of(flow, flow->from) != place_of(flow, flow->to);
}

/* A hub learns that its cable to a shared segment is cut only from traffic that goes on without it.
 */
static bool is_cut_unnoticed(const struct flow *flow, const struct fault *fault)
{
    return fault->kind == LINK_CUT && fault->port == flow->from &&
           place_of(flow, flow->from) == SHARED &&
           (fault->duration_ns < RECOVERY_NS ||
            flow->world->plan.nodes[flow->from].period_ns > IN_FLIGHT_NS);
}

static bool lacks_path(const struct flow *flow, const struct fault *fault)
{
    if (depends_on(flow, flow->from, fault) || depends_on(flow, flow->to, fault) ||
        is_cut_unnoticed(flow, fault))
        return true;
    return fault_parts_the_hubs(flow->world, fault) && crosses_hubs(flow) && !is_bridged(flow);
}

static bool is_near(const struct fault *fault, int64_t time_ns)
{
    return time_ns >= fault->start_ns - IN_FLIGHT_NS &&
           time_ns <= fault->end_ns + fault_back_off_ns(fault) + RECOVERY_NS;
}

static bool may_be_lost(const struct flow *flow, int64_t sent_ns)
{
    for (const struct fault *fault = flow->faults; fault < flow->faults + flow->fault_count;
         fault++)
        if (is_near(fault, sent_ns) && lacks_path(flow, fault))
            return true;
    return false;
}

static bool is_same(const struct frame *a, const struct frame *b)
{
    return a->id == b->id && a->length == b->length && a->flags == b->flags &&
           memcmp(a->data, b->data, a->length) == 0;
}

/* A controller cannot be told to forget a frame, so it sends it whenever its wire comes back. */
static unsigned times_stranded(const struct flow *flow, const struct frame *frame)
{
    unsigned times = 0;
    for (const struct fault *fault = flow->faults; fault < flow->faults + flow->fault_count;
         fault++)
        for (unsigned i = 0; i < fault->stranded_count; i++)
            times += is_same(&fault->stranded[i], frame);
    return times;
}

static bool is_meant_for_receiver(const struct flow *flow)
{
    const struct node_plan *receiver = &flow->world->plan.nodes[flow->to];
    return (flow->from != flow->to || receiver->echo) && !(receiver->deaf_to >> flow->from & 1);
}

struct tally {
    const struct stamped_frame *sent;
    unsigned copies;
};

static void check_arrival(const struct flow *flow, const struct stamped_frame *arrival,
                          struct tally *tally, uint32_t *next_number)
{
    uint32_t number = label_of(&arrival->frame).number;
    if (number >= flow->world->nodes[flow->from].numbered || !tally[number].sent ||
        !is_same(&arrival->frame, &tally[number].sent->frame)) {
        complain(flow, &arrival->frame, "was never sent");
        return;
    }
    unsigned stranded = times_stranded(flow, &arrival->frame);
    if (++tally[number].copies > is_meant_for_receiver(flow) + stranded)
        complain(flow, &arrival->frame, is_meant_for_receiver(flow) ? "came twice" : "went astray");
    if (stranded)
        return;
    if (number < *next_number && !may_be_lost(flow, tally[number].sent->time_ns))
        complain(flow, &arrival->frame, "came out of order");
    *next_number = number + 1;
    if (!may_be_lost(flow, tally[number].sent->time_ns))
        flow->outcome->longest_delay_ns = max_i64(flow->outcome->longest_delay_ns,
                                                  arrival->time_ns - tally[number].sent->time_ns);
}

static void check_numbered(const struct flow *flow)
{
    const struct sim_node *from = &flow->world->nodes[flow->from];
    const struct sim_record *received = &flow->world->nodes[flow->to].received;
    struct tally *tally = calloc(from->numbered + 1, sizeof *tally);
    for (size_t i = 0; i < from->sent.count; i++)
        if (!label_of(&from->sent.items[i].frame).identical)
            tally[label_of(&from->sent.items[i].frame).number].sent = &from->sent.items[i];

    uint32_t next_number = 0;
    for (size_t i = 0; i < received->count; i++) {
        struct label label = label_of(&received->items[i].frame);
        if (label.node == flow->from && !label.identical)
            check_arrival(flow, &received->items[i], tally, &next_number);
    }
    for (uint32_t i = 0; i < from->numbered && is_meant_for_receiver(flow); i++)
        if (tally[i].sent && !tally[i].copies && !may_be_lost(flow, tally[i].sent->time_ns))
            complain(flow, &tally[i].sent->frame, "was lost");
    free(tally);
}

/* Identical frames can only be counted. A fault may leave the count off by those of one timeout. */
static void check_identical(const struct flow *flow)
{
    const struct sim_record *sent = &flow->world->nodes[flow->from].sent;
    const struct sim_record *received = &flow->world->nodes[flow->to].received;
    const struct frame *frame = NULL;
    int due = 0;
    int optional = 0;
    int per_timeout = 0;
    for (size_t i = 0, recent = 0, count = 0; i < sent->count; i++) {
        for (; sent->items[recent].time_ns < sent->items[i].time_ns - 15 * NS_PER_MS; recent++)
            count -= label_of(&sent->items[recent].frame).identical;
        if (!label_of(&sent->items[i].frame).identical)
            continue;
        frame = &sent->items[i].frame;
        per_timeout = (int)max_i64(per_timeout, (int64_t)++count);
        if (is_meant_for_receiver(flow))
            *(may_be_lost(flow, sent->items[i].time_ns) ? &optional : &due) += 1;
    }
    if (!frame)
        return;

    int count = 0;
    for (size_t i = 0; i < received->count; i++)
        count += is_same(&received->items[i].frame, frame);
    int error =
        (int)max_i64(due - count, count - due - optional - (int)times_stranded(flow, frame));
    char what[80];
    snprintf(what, sizeof what, "is identical, and came %d times instead of %d", count, due);
    if (error > (int)flow->fault_count * per_timeout)
        complain(flow, frame, what);
    if (flow->fault_count == 1 && error > (int)flow->outcome->identical_error)
        flow->outcome->identical_error = (unsigned)error;
}

struct outcome checker_judge(const struct world *world, const struct fault *faults, unsigned count)
{
    struct outcome outcome = {0};
    for (unsigned to = 0; to < world->plan.node_count; to++) {
        struct flow flow = {world, faults, count, .to = to, .outcome = &outcome};
        for (; flow.from < world->plan.node_count; flow.from++) {
            check_numbered(&flow);
            check_identical(&flow);
        }
        const struct sim_record *received = &world->nodes[to].received;
        for (size_t i = 0; i < received->count; i++) {
            struct label label = label_of(&received->items[i].frame);
            if (label.node >= world->plan.node_count)
                complain(&flow, &received->items[i].frame, "came from nowhere");
        }
    }
    port_set blamed = world->blamed;
    for (unsigned i = 0; i < count; i++)
        if (faults[i].kind == LINK_CUT && faults[i].stranded_count)
            blamed &= ~port_bit(faults[i].port);
    if (blamed && !outcome.failed) {
        outcome.failed = true;
        snprintf(outcome.complaint, sizeof outcome.complaint, "a guardian blamed n%u",
                 port_set_first(blamed));
    }
    return outcome;
}

void checker_explain(const struct world *world, const struct fault *faults, unsigned count,
                     const struct outcome *outcome, FILE *out)
{
    enum {
        MOST_LINES = 30
    };
    static const char *const places[] = {"shared", "dual", "on a", "on b"};
    const struct network_plan *plan = &world->plan;
    fprintf(out, "%s\n  %u interlinks at %u bit/s, ports at %u\n", outcome->complaint,
            plan->interlinks, plan->interlink_bitrate, plan->bitrate);
    for (unsigned i = 0; i < plan->node_count; i++)
        fprintf(out, "  n%u %s: %u frames each %.1f ms, %u %% identical, deaf to %#x%s\n", i,
                places[plan->nodes[i].place], plan->nodes[i].burst,
                ns_to_ms(plan->nodes[i].period_ns), plan->nodes[i].identical_percent,
                plan->nodes[i].deaf_to, plan->nodes[i].keeps_to_its_ids ? ", guarded" : "");
    for (unsigned i = 0; i < count; i++)
        fault_print(world, &faults[i], out);

    int lines = label_of(&outcome->culprit).identical ? MOST_LINES : 0;
    for (size_t i = 0; i < world->log.count && lines < MOST_LINES; i++) {
        const struct transmission *seen = &world->log.items[i];
        if (is_same(&seen->frame, &outcome->culprit)) {
            fprintf(out, "%9.3f ms: sent by %s\n", ns_to_ms(seen->time_ns), seen->sender->name);
            lines++;
        }
    }
}
