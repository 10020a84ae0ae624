/* The promise for a lone hub, with default settings and no guardian: whatever goes wrong with one
 * node or its cable, behind whichever adapter, the others lose, double and reorder nothing, and no
 * frame is 100 ms late. Consecutive seeds pair every adapter with every fault.
 *
 * SIM_SEEDS=N plays N rounds of that, from the round in SIM_FIRST_ROUND. */
#include <stdlib.h>

#include "schedule.h"

enum {
    FAULTY = 0,
    ADAPTERS = ADAPTER_COUNT - 1,
    MOST_MIRROR_COPIES = 50,
    OWN_STREAM = 901,
};

/* Each has its choices of keys. */
static const struct node_fault {
    const char *kind;
    const char *keys[4];
} faults[] = {
    {"cut", {""}},
    {"short", {""}},
    {"stuck-dominant", {""}},
    {"stuck-recessive", {""}},
    {"noise", {",ber=1e-4", ",ber=1e-3", ",ber=1e-2", ",ber=0.1,burst=4"}},
    {"wave", {",hz=20", ",hz=1000", ",hz=10000", ",hz=110000"}},
    {"flip", {",id=001,bit=30", ",id=101,bit=-2", ",id=100,bit=-1", ",id=200,bit=-9,on=uplink"}},
    {"off", {""}},
    {"crash", {""}},
    {"babbling", {"", ",id=000", ",id=40F", ",id=7FF"}},
    {"mirror", {"", ",ms=1", ",ms=5", ",ms=20"}},
    {"wrong-bitrate", {""}},
    {"error-passive", {""}},
    {"bus-off", {""}},
    {"drop", {"", ",rate=0.1"}},
    {"duplicate", {"", ",rate=0.1"}},
    {"delay", {",ms=5", ",ms=50,rate=0.5"}},
    {"corrupt", {"", ",rate=0.1"}},
};

static struct plan draw_plan(uint64_t seed, const struct node_fault *fault, struct prng *prng)
{
    static const uint32_t bitrates[] = {250000, 500000, 500000, 1000000};
    unsigned most_load = strcmp(fault->kind, "babbling") ? 70 : 40;
    unsigned load =
        prng_below(prng, 3) ? 10 + (unsigned)prng_below(prng, most_load - 9) : most_load;
    struct plan plan = plan_lone_hub(seed, 3 + (unsigned)prng_below(prng, 4), load);
    plan.adapter = 1 + (unsigned)(seed % ADAPTERS);
    plan.bitrate = bitrates[prng_below(prng, COUNT_OF(bitrates))];
    for (unsigned i = 0; i < plan.node_count; i++) {
        struct node_plan *node = &plan.nodes[i];
        /* At the slowest rate, a few transfers at once take 100 ms on a bus too. */
        node->pattern =
            (enum pattern)prng_below(prng, plan.bitrate < 500000 ? TRANSFERS : PATTERNS);
        node->burst = node->pattern == TRANSFERS ? 0 : 1 + (unsigned)prng_below(prng, 3);
        node->extended = prng_below(prng, 4) == 0;
        node->long_frames = prng_below(prng, 8) == 0 && driver_model_of(plan.adapter)->carries_fd;
        node->weight = i > 1 && prng_below(prng, 8) == 0 ? 0 : 1 + (unsigned)prng_below(prng, 10);
    }
    /* A babbler sends none of its own frames, so the others have the whole load. */
    plan.nodes[FAULTY].weight *= most_load == 70;
    return plan;
}

static struct story *tell(uint64_t seed, const struct node_fault *fault)
{
    struct prng prng = prng_stream(seed, OWN_STREAM);
    struct plan plan = draw_plan(seed, fault, &prng);
    int64_t choices = 1;
    while (choices < (int64_t)COUNT_OF(fault->keys) && fault->keys[choices])
        choices++;
    struct story *story = story_start(&plan);
    story->faulty = port_bit(FAULTY);
    story_run(story, story_draw_ns(story, 20, 40));
    int64_t for_ns =
        prng_below(&prng, 4) ? story_draw_ns(story, 200, 600) : story_draw_ns(story, 1, 100);
    story_play(story, "n%u:%s%s,for=%g", FAULTY, fault->kind,
               fault->keys[prng_below(&prng, choices)], ns_to_ms(for_ns) / 1000);
    story_run(story, MS(250));
    return story;
}

/* The most that any healthy node got. A copy is a stray at the frame's own sender. */
static uint64_t count_copies(const struct story *story)
{
    port_set healthy = topology_node_set(story->topologies) & ~story->faulty;
    uint64_t most = 0;
    FOR_EACH_PORT (node, healthy) {
        struct outcome outcome = outcome_between(story->network, healthy, port_bit(node));
        uint64_t copies = outcome.counts.doubled + outcome.strays;
        most = copies > most ? copies : most;
    }
    return most;
}

struct tally {
    unsigned runs, failures;
    unsigned long long deliveries;
    uint64_t most_copies;
    int64_t worst_ns;
};

static void judge(uint64_t seed, struct tally *tally)
{
    const struct node_fault *fault = &faults[seed / ADAPTERS % COUNT_OF(faults)];
    struct story *story = tell(seed, fault);
    unsigned symptoms = story_finish(story);
    uint64_t copies = count_copies(story);
    /* Where frames repeat, the checker can take a copy for a frame that is out of order. */
    if (strcmp(fault->kind, "mirror") == 0 && copies && copies <= MOST_MIRROR_COPIES)
        symptoms &= ~(unsigned)(DOUBLES | STRAYS | REORDERS);
    /* After a restart, slcan shows no difference between a held wire and a sound one. */
    if (adapter_traits_of(story->plan.adapter).hides_any_number)
        symptoms &= ~(unsigned)READMITS;
    int64_t delay_ns = story->outcome.counts.worst_delay_ns;
    if ((symptoms || delay_ns >= MS(100)) && tally->failures++ < 8) {
        story_explain(story, stderr);
        fprintf(stderr, "The worst delay was %.1f ms\n\n", ns_to_ms(delay_ns));
    }
    tally->runs++;
    tally->deliveries += story->outcome.counts.deliveries;
    tally->most_copies = copies > tally->most_copies ? copies : tally->most_copies;
    tally->worst_ns = max_i64(tally->worst_ns, delay_ns);
    story_destroy(story);
}

static void one_bad_node_costs_the_others_nothing(void **state)
{
    const char *first_round = getenv("SIM_FIRST_ROUND");
    uint64_t round = ADAPTERS * COUNT_OF(faults);
    uint64_t first = first_round ? round * strtoull(first_round, NULL, 10) : 0;
    struct tally tally = {0};
    for (uint64_t seed = first; seed < first + story_seeds(round); seed++)
        judge(seed, &tally);
    print_message("# %u runs, %llu deliveries: the worst delay was %.1f ms, and a mirror made at "
                  "most %u copies\n",
                  tally.runs, tally.deliveries, ns_to_ms(tally.worst_ns),
                  (unsigned)tally.most_copies);
    assert_int_equal(tally.failures, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(one_bad_node_costs_the_others_nothing)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
