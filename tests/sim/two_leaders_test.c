/* A cycle under two hubs and each of their faults, with event traffic in it. */
#include "schedule.h"

enum {
    SEEDS = 60,
    CYCLE_MS = 10,
    TRIGGER_ID = 0x008, /* no node has that low digit */
};

static const char *const cycles[] = {
    "ftt = { cycle_ms = 10; trigger_id = \"008\"; };"
    "messages = ({ id = \"7F1\"; from = \"n1\"; period_ms = 100; ftt = { trigger_bit = 0; }; });",
    "tdma = { cycle_ms = 10; reference = \"008\"; ber = 1e-9; };"
    "messages = ({ id = \"7F1\"; from = \"n1\"; slot = { method = \"single\"; }; });",
};

/* Takes the triggers out of what the node heard, and returns the most that were left out in a row.
 * Each must have the count that the clock gives it, and come once. */
static unsigned take_triggers(struct sim_record *heard, int64_t end_ns)
{
    size_t kept = 0;
    struct stamped_frame first = {.time_ns = NEVER};
    unsigned last = 0;
    unsigned most_missed = 0;
    for (size_t i = 0; i < heard->count; i++) {
        struct stamped_frame item = heard->items[i];
        if ((item.frame.id & ~1U) != TRIGGER_ID)
            heard->items[kept++] = item;
        if (item.frame.id != TRIGGER_ID)
            continue;
        unsigned count = frame_number(&item.frame) & UINT16_MAX;
        if (first.time_ns == NEVER) {
            first = item;
        } else {
            assert_true(count > last);
            most_missed = (unsigned)max_i64(most_missed, count - last - 1);
        }
        last = count;
        int64_t due_ns =
            first.time_ns + (count - (frame_number(&first.frame) & UINT16_MAX)) * MS(CYCLE_MS);
        assert_in_range(item.time_ns + MS(CYCLE_MS), due_ns, due_ns + MS(2.1 * CYCLE_MS));
    }
    assert_true(first.time_ns + (last + 2) * MS(CYCLE_MS) > end_ns);
    heard->count = kept;
    return most_missed;
}

static unsigned play(const char *cycle, enum fault_kind kind, uint64_t seed)
{
    struct fault_schedule schedule = {
        .seed = seed,
        .plan = {500000, 500000, 2, 1, 200 * NS_PER_US, .node_count = 3, .settings = cycle},
        .fault_count = 1};
    for (unsigned i = 0; i < 3; i++)
        schedule.plan.nodes[i] = (struct node_plan){SHARED, .period_ns = MS(7 * i), .burst = 1};
    struct world *world = schedule_start(&schedule);
    world_run(world, MS(100));
    unsigned server = world_server(world);
    schedule.faults[0] = (struct fault){kind, server, 1, .duration_ns = MS(200)};
    schedule_play(&schedule, world);

    unsigned most_missed = take_triggers(&world->nodes[0].received, world->now_ns);
    for (unsigned node = 1; node < 3; node++)
        most_missed = (unsigned)max_i64(most_missed,
                                        take_triggers(&world->nodes[node].received, world->now_ns));
    schedule_assert_sound(&schedule, world);
    world_destroy(world);
    return most_missed;
}

static void assert_missed_at_most(enum fault_kind kind, unsigned limit)
{
    for (size_t i = 0; i < COUNT_OF(cycles); i++) {
        unsigned worst = 0;
        for (uint64_t seed = 0; seed < SEEDS; seed++)
            worst = (unsigned)max_i64(worst, play(cycles[i], kind, seed));
        print_message("# fault %d, %.4s: %u cycles left out\n", kind, cycles[i], worst);
        assert_in_range(worst, 0, limit);
    }
}

static void losing_the_leader_costs_at_most_two_cycles(void **state)
{
    assert_missed_at_most(HUB_CRASH, 2);
    assert_missed_at_most(HUB_POWER_LOSS, 2);
    assert_missed_at_most(HUB_FREEZE, 2);
}

static void a_handover_costs_at_most_one(void **state)
{
    assert_missed_at_most(HANDOVER, 1);
    assert_missed_at_most(HUB_STOP, 1);
}

static void cut_interlinks_cost_none(void **state)
{
    assert_missed_at_most(INTERLINKS_CUT, 0);
}

static void a_leader_that_loses_a_link_hands_over_the_cycle(void **state)
{
    assert_missed_at_most(LINK_DOWN, 4);
}

static struct world *start_quietly(const char *settings)
{
    struct fault_schedule schedule = {
        .plan = {500000, 500000, 1, 1, 200 * NS_PER_US, .node_count = 3, .settings = settings}};
    schedule.plan.nodes[2] = (struct node_plan){SHARED, .period_ns = MS(10), .burst = 1};
    struct world *world = schedule_start(&schedule);
    world_run(world, MS(300));
    return world;
}

static void a_first_port_that_is_down_at_both_hubs_does_not_stop_the_cycle(void **state)
{
    struct world *world = start_quietly(cycles[0]);
    unsigned server = !instance_port_status(world->hubs[0].hub, 1).serving;
    adapter_set_up(world->hubs[!server].adapters[0], false, world->now_ns);
    world_run(world, MS(50));
    adapter_set_up(world->hubs[server].adapters[0], false, world->now_ns);
    world_run(world, MS(50));
    fault_play(world, &(struct fault){HANDOVER, .hub = server});
    world_run(world, MS(500));
    assert_true(instance_port_status(world->hubs[!server].hub, 1).serving);
    assert_in_range(take_triggers(&world->nodes[1].received, world->now_ns), 0, 1);
    world_destroy(world);
}

static void a_long_window_is_no_sign_of_a_dead_leader(void **state)
{
    struct world *world = start_quietly(
        "ftt = { cycle_ms = 100; trigger_id = \"008\"; slave_delay_ms = 30; }; messages = ({ id = "
        "\"7F1\"; from = \"n1\"; period_ms = 100; ftt = { trigger_bit = 0; recovery = \"none\"; }; "
        "});");
    unsigned shadow = instance_port_status(world->hubs[0].hub, 1).serving;
    world->hubs[0].adapters[3]->cut = true;
    for (int i = 0; i < 1000; i++) {
        world_run(world, MS(1));
        assert_false(instance_port_status(world->hubs[shadow].hub, 1).serving);
    }
    world_destroy(world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(losing_the_leader_costs_at_most_two_cycles),
        cmocka_unit_test(a_handover_costs_at_most_one),
        cmocka_unit_test(cut_interlinks_cost_none),
        cmocka_unit_test(a_first_port_that_is_down_at_both_hubs_does_not_stop_the_cycle),
        cmocka_unit_test(a_long_window_is_no_sign_of_a_dead_leader),
        cmocka_unit_test(a_leader_that_loses_a_link_hands_over_the_cycle),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
