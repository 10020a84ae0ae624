/* How a story ends: the rest of story.h. */
#include <stdlib.h>

#include "story.h"

#define PATIENCE_NS (200 * NS_PER_MS)
#define LONGEST_DRAIN_NS (5 * NS_PER_S)

/* A double can come long after the last frame that was due, as long as a hub may keep a frame. */
static void drain(struct story *story)
{
    struct network *network = story->network;
    int64_t max_age_ns = topology_longest_max_age_ns(network->settings.topology);
    int64_t end_ns = network->now_ns + LONGEST_DRAIN_NS;
    story_set_traffic(story, false);
    story_run(story, PATIENCE_NS / 2 + max_age_ns);
    for (uint64_t delivered = 0; checker_awaited(network->checker) && network->now_ns < end_ns &&
                                 delivered != checker_delivered(network->checker);) {
        delivered = checker_delivered(network->checker);
        story_run(story, PATIENCE_NS / 2);
    }
}

static port_set find_isolated(const struct story *story)
{
    const struct isolations *list = &story->network->isolations;
    port_set isolated = 0;
    for (unsigned i = 0; i < list->count; i++)
        isolated |= port_bit(list->items[i].port);
    return isolated;
}

static bool has_readmitted(const struct network *network)
{
    const struct isolations *list = &network->isolations;
    for (unsigned i = 0; network->daemon_count && i < network->fault_count; i++) {
        const struct played_fault *played = &network->faults[i];
        for (unsigned k = 0; played->fault.kind == FAULT_STUCK_DOMINANT && k < list->count; k++)
            if (list->items[k].port == played->target.port &&
                list->items[k].at_ns >= played->start_ns &&
                list->items[k].until_ns < played->end_ns)
                return true;
    }
    return false;
}

static unsigned find_symptoms(const struct story *story)
{
    const struct outcome *outcome = &story->outcome;
    return (outcome->counts.lost ? LOSES : 0U) | (outcome->counts.doubled ? DOUBLES : 0U) |
           (outcome->counts.reordered ? REORDERS : 0U) | (outcome->strays ? STRAYS : 0U) |
           (find_isolated(story) & ~story->faulty & ~story->may_isolate ? ISOLATES : 0U) |
           (story->blamed & ~story->faulty ? BLAMES : 0U) |
           (has_readmitted(story->network) ? READMITS : 0U);
}

unsigned story_finish(struct story *story)
{
    if (!story->is_finished) {
        drain(story);
        outcome_close(story->network);
        port_set healthy = topology_node_set(story->topologies) & ~story->faulty;
        story->outcome = outcome_between(story->network, healthy, healthy);
        story->is_finished = true;
    }
    if (story->network->is_out_of_memory)
        abort();
    return find_symptoms(story);
}

void symptoms_print(unsigned symptoms, FILE *out)
{
    static const char *const names[] = {"loses",    "doubles", "reorders", "strays",
                                        "isolates", "blames",  "readmits"};
    fputs(symptoms ? "" : " exact", out);
    for (unsigned i = 0; i < COUNT_OF(names); i++)
        if (symptoms >> i & 1)
            fprintf(out, " %s", names[i]);
}

static void print_finding(const struct finding *finding, FILE *out)
{
    static const char *const kinds[] = {"lost", "doubled", "reordered"};
    fprintf(out, "%9.3f ms: frame %03X ", ns_to_ms(finding->due_ns), finding->id & CAN_EFF_MASK);
    if (finding->kind == FINDING_STRAY)
        fprintf(out, "strayed to n%u\n", finding->to);
    else
        fprintf(out, "of n%u was %s at n%u\n", finding->from, kinds[finding->kind], finding->to);
}

void story_explain(const struct story *story, FILE *out)
{
    const struct flow_counts *counts = &story->outcome.counts;
    plan_print(&story->plan, out);
    fprintf(out,
            "%sOf %llu deliveries, %llu were lost (%llu uncounted), %llu doubled and %llu "
            "reordered; %llu strays\n",
            story->diary, (unsigned long long)counts->deliveries, (unsigned long long)counts->lost,
            (unsigned long long)story->outcome.uncounted, (unsigned long long)counts->doubled,
            (unsigned long long)counts->reordered, (unsigned long long)story->outcome.strays);
    for (unsigned i = 0; i < story->finding_count; i++)
        print_finding(&story->findings[i], out);
    const struct isolations *list = &story->network->isolations;
    for (unsigned i = 0; i < list->count && i < MOST_TOLD_FINDINGS; i++)
        fprintf(out, "%9.3f ms: %s was isolated for %s\n", ns_to_ms(list->items[i].at_ns),
                story->topologies[0].ports[list->items[i].port].name,
                cause_name(list->items[i].cause));
    FOR_EACH_PORT (port, story->blamed)
        fprintf(out, "A guardian blamed n%u\n", port);
}

struct outcome story_assert_exact(struct story *story)
{
    unsigned symptoms = story_finish(story);
    struct outcome outcome = story->outcome;
    if (symptoms)
        story_explain(story, stderr);
    story_destroy(story);
    assert_int_equal(symptoms, EXACT);
    assert_true(outcome_is_exact(outcome));
    return outcome;
}

uint64_t story_seeds(uint64_t count)
{
    const char *factor = getenv("SIM_SEEDS");
    uint64_t times = factor ? strtoull(factor, NULL, 10) : 1;
    return times ? count * times : count;
}

void story_expect_failure(unsigned symptoms, story_teller *tell, const void *context,
                          uint64_t seeds)
{
    assert_int_not_equal(symptoms, EXACT);
    unsigned seen = EXACT;
    for (uint64_t seed = 0; seed < seeds; seed++) {
        struct story *story = tell(seed, context);
        unsigned found = story_finish(story);
        bool fails_so = (found & symptoms) == symptoms;
        if (fails_so && getenv("SIM_EXPLAIN"))
            story_explain(story, stderr);
        story_destroy(story);
        if (fails_so)
            return;
        seen |= found;
    }
    fputs("Expected:", stderr);
    symptoms_print(symptoms, stderr);
    fputs(". Found:", stderr);
    symptoms_print(seen, stderr);
    fputs(". If the fault is mended, make this an ordinary test.\n", stderr);
    fail();
}
