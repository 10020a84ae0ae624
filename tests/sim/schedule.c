#include "schedule.h"

/* The faults are single: each comes once the network has had this long to get over the last. */
#define SETTLING_NS (200 * NS_PER_MS)

int64_t random_ms(uint64_t *seed, unsigned least, unsigned most)
{
    return least * NS_PER_MS + random_below(seed, (most - least) * 1000) * NS_PER_US;
}

static struct node_plan draw_node(uint64_t *seed, const struct network_plan *plan, unsigned index)
{
    static const enum place places[] = {SHARED, SHARED, SHARED, DUAL, DUAL, ONLY_A, ONLY_B};
    static const unsigned identical_percents[] = {0, 0, 50, 50, 100};
    struct node_plan node = {
        .place = places[random_below(seed, COUNT_OF(places))],
        .burst = random_below(seed, 3) ? 1 : 2 + random_below(seed, 3),
        .identical_percent = identical_percents[random_below(seed, COUNT_OF(identical_percents))],
        .extended = random_below(seed, 4) == 0,
        .long_frames = random_below(seed, 8) == 0,
    };
    if (random_below(seed, 6) == 0)
        node.deaf_to = random_below(seed, 1U << plan->node_count) & ~(1U << index);

    /* Together, at most a quarter of what a wire or an interlink can carry. */
    unsigned pieces = 1U + node.extended + node.long_frames;
    uint32_t slowest =
        plan->bitrate < plan->interlink_bitrate ? plan->bitrate : plan->interlink_bitrate;
    int64_t fastest_ns = 4 * 160 * NS_PER_S / slowest * pieces * node.burst * plan->node_count;
    unsigned pace = random_below(seed, 10);
    if (pace)
        node.period_ns = fastest_ns *
                         (pace < 7 ? 10 + random_below(seed, 10) : 20 + random_below(seed, 150)) /
                         10;
    return node;
}

static struct fault draw_fault(uint64_t *seed, const struct network_plan *plan)
{
    struct fault fault = {
        .kind = (enum fault_kind)random_below(seed, FAULT_KINDS),
        .hub = random_below(seed, MAX_HUBS),
        .port = random_below(seed, plan->node_count + plan->interlinks),
        .duration_ns = random_below(seed, 3) ? random_ms(seed, 1, 40) : random_ms(seed, 40, 300),
    };
    enum place place = fault.port < plan->node_count ? plan->nodes[fault.port].place : DUAL;
    if (place >= ONLY_A && fault_is_of_link(&fault))
        fault.hub = place == ONLY_B;
    /* Noise on a node's only wire is plain containment, which the unit tests cover. */
    if (fault.kind == LINK_NOISE && place != DUAL)
        fault.kind = LINK_DOWN;
    return fault;
}

struct fault_schedule schedule_draw(uint64_t seed)
{
    struct fault_schedule schedule = {.seed = seed * 0x9E3779B97F4A7C15U};
    uint64_t *state = &schedule.seed;
    struct network_plan *plan = &schedule.plan;
    *plan = (struct network_plan){
        .bitrate = random_below(state, 2) ? 500000 : 1000000,
        .interlink_bitrate = random_below(state, 2) ? 500000 : 1000000,
        .interlinks =
            random_below(state, 4) ? 1 + random_below(state, 2) : 3 + random_below(state, 2),
        .controller_depth = random_below(state, 2) ? 1 : 3,
        .longest_wake_ns = (50 + random_below(state, 450)) * NS_PER_US,
        .node_count = 2 + random_below(state, 5),
    };
    for (unsigned i = 0; i < plan->node_count; i++) {
        plan->nodes[i] = draw_node(state, plan, i);
        /* Half of the networks have a guardian, with rules that their nodes keep. */
        plan->nodes[i].keeps_to_its_ids = seed % 4 == 1 || (seed % 4 == 3 && seed >> (2 + i) & 1);
        plan->nodes[i].echo = seed % 8 == 2 && plan->nodes[i].place >= ONLY_A;
    }
    schedule.fault_count = random_below(state, 50) ? 1 + random_below(state, MOST_FAULTS) : 0;
    for (unsigned i = 0; i < schedule.fault_count; i++)
        schedule.faults[i] = draw_fault(state, plan);
    return schedule;
}

struct world *schedule_start(const struct fault_schedule *schedule)
{
    struct world *world = world_create(&schedule->plan, schedule->seed);
    unsigned first = random_below(&world->seed, MAX_HUBS);
    sim_hub_start(&world->hubs[first]);
    world_run(world, random_ms(&world->seed, 0, 30));
    sim_hub_start(&world->hubs[!first]);
    world_run(world, random_ms(&world->seed, 10, 60));
    world->nodes_send = true;
    return world;
}

void schedule_play(struct fault_schedule *schedule, struct world *world)
{
    world_run(world, random_ms(&world->seed, 60, 80));
    for (unsigned i = 0; i < schedule->fault_count; i++) {
        struct fault *fault = &schedule->faults[i];
        fault_play(world, fault);
        world_run(world, SETTLING_NS + fault_back_off_ns(fault));
    }
    world->nodes_send = false;
    world_run(world, SETTLING_NS);
}

struct outcome schedule_assert_sound(const struct fault_schedule *schedule,
                                     const struct world *world)
{
    struct outcome outcome = checker_judge(world, schedule->faults, schedule->fault_count);
    if (outcome.failed)
        checker_explain(world, schedule->faults, schedule->fault_count, &outcome, stderr);
    assert_false(outcome.failed);
    return outcome;
}
