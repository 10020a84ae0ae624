/* Random networks whose two hubs are reloaded one after the other, under traffic. */
#include "schedule.h"
#include "topology/port_indices.h"

enum {
    SEEDS = 1000
};

static void reload_both(uint64_t seed, bool adds_port)
{
    struct fault_schedule schedule = schedule_draw(seed);
    for (unsigned i = 0; adds_port && i < schedule.plan.node_count; i++) {
        if (schedule.plan.nodes[i].place >= ONLY_A) {
            schedule.plan.nodes[i].place = SHARED;
            schedule.plan.nodes[i].echo = false;
        }
    }
    struct network_plan next = schedule.plan;
    next.spare_ports = adds_port;
    next.nodes[0].max_load = 99;

    struct world *world = schedule_start(&schedule);
    unsigned first = random_below(&world->seed, MAX_HUBS);
    world_run(world, MS(100) + random_below(&world->seed, MS(10)));
    /* Parting the hubs is as good as a fault to a repeating frame. */
    struct fault reloads[MAX_HUBS] = {{.kind = HANDOVER}, {.kind = HANDOVER}};
    for (unsigned i = 0; i < MAX_HUBS; i++) {
        sim_hub_reload(&world->hubs[first ^ i], &next);
        world_run(world, MS(200) + random_below(&world->seed, MS(200)));
    }
    for (unsigned i = 0; i < MAX_HUBS; i++)
        assert_int_equal(pair_status(world->hubs[i].hub->pair).view.peer, PEER_UP);
    world->nodes_send = false;
    world_run(world, MS(200));

    unsigned fault_count = adds_port ? MAX_HUBS : 0;
    struct outcome outcome = checker_judge(world, reloads, fault_count);
    if (outcome.failed) {
        print_error("seed %u\n", (unsigned)seed);
        checker_explain(world, reloads, 0, &outcome, stderr);
    }
    assert_false(outcome.failed);
    world_destroy(world);
}

static void new_limits_cost_no_node_a_frame(void **state)
{
    for (uint64_t seed = 0; seed < SEEDS; seed++)
        reload_both(seed, false);
}

static void a_new_port_costs_shared_and_dual_nodes_no_frame(void **state)
{
    for (uint64_t seed = 0; seed < SEEDS; seed++)
        reload_both(seed, true);
}

static void a_release_between_the_two_reloads_stands(void **state)
{
    struct fault_schedule schedule = {
        .plan = {500000, 500000, 1, 1, 200 * NS_PER_US, .node_count = 2}};
    struct network_plan next = schedule.plan;
    next.spare_ports = 1;
    struct world *world = schedule_start(&schedule);
    instance_isolate(world->hubs[0].hub, 0, world->now_ns);
    world_run(world, MS(100));
    sim_hub_reload(&world->hubs[1], &next);
    world_run(world, MS(100));
    assert_true(instance_port_status(world->hubs[1].hub, 0).admin_down);
    instance_release(world->hubs[0].hub, 0, world->now_ns);
    sim_hub_reload(&world->hubs[0], &next);
    world_run(world, MS(100));
    for (unsigned i = 0; i < MAX_HUBS; i++)
        assert_false(instance_port_status(world->hubs[i].hub, 0).admin_down);
    world_destroy(world);
}

/* As if the hub had been started with its ports in the opposite order, and then reloaded. */
static void restart_with_reversed_indices(struct sim_hub *hub)
{
    sim_hub_kill(hub);
    struct sim_hub before = *hub;
    struct topology reversed = *hub->topology;
    unsigned count = hub->world->plan.node_count;
    for (unsigned i = 0; i < count; i++) {
        reversed.ports[count - 1 - i] = hub->topology->ports[i];
        hub->adapters[count - 1 - i] = before.adapters[i];
    }
    topology_keep_indices(hub->topology, &reversed);
    assert_int_equal(hub->topology->index_at[0], count - 1);
    sim_hub_start(hub);
}

static void hubs_whose_ports_have_different_indices_survive_faults(void **state)
{
    for (uint64_t seed = 0; seed < SEEDS / 2; seed++) {
        struct fault_schedule schedule = schedule_draw(seed);
        struct world *world = schedule_start(&schedule);
        world->nodes_send = false;
        restart_with_reversed_indices(&world->hubs[seed % 2]);
        world_run(world, MS(200));
        world->nodes_send = true;
        schedule_play(&schedule, world);
        schedule_assert_sound(&schedule, world);
        world_destroy(world);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(new_limits_cost_no_node_a_frame),
        cmocka_unit_test(a_release_between_the_two_reloads_stands),
        cmocka_unit_test(a_new_port_costs_shared_and_dual_nodes_no_frame),
        cmocka_unit_test(hubs_whose_ports_have_different_indices_survive_faults),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
