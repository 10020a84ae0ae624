/* A babbler and a forger under two hubs. Random schedules have only nodes that keep the rules. */
#include "schedule.h"

enum {
    OFFENDER = 0,
    HONEST = 1,
    SEEDS = 100,
};

static struct world *start(uint64_t seed, int64_t honest_period_ns)
{
    struct fault_schedule schedule = {
        .seed = seed, .plan = {500000, 500000, 2, 1, 200 * NS_PER_US, .node_count = 4}};
    struct node_plan nodes[] = {
        {SHARED, .keeps_to_its_ids = true, .max_load = 5},
        {SHARED, .period_ns = honest_period_ns, .burst = 1, .keeps_to_its_ids = true},
        {SHARED, .keeps_to_its_ids = true},
        {DUAL, .keeps_to_its_ids = true},
    };
    memcpy(schedule.plan.nodes, nodes, sizeof nodes);
    struct world *world = schedule_start(&schedule);
    world_run(world, MS(150));
    return world;
}

static void offend(struct world *world, canid_t id, int64_t duration_ns)
{
    for (int64_t end_ns = world->now_ns + duration_ns; world->now_ns < end_ns;) {
        struct frame frame = numbered_frame(id, (uint32_t)(world->now_ns / NS_PER_US));
        adapter_write(world->nodes[OFFENDER].adapters[0], &frame, world->now_ns);
        world_run(world, MS(0.7));
    }
}

static unsigned server_of(const struct world *world)
{
    return !instance_port_status(world->hubs[0].hub, OFFENDER).serving;
}

static unsigned count_heard(const struct world *world, unsigned node, canid_t id, canid_t mask)
{
    const struct sim_record *heard = &world->nodes[node].received;
    unsigned count = 0;
    for (size_t i = 0; i < heard->count; i++)
        count += (heard->items[i].frame.id & mask) == id;
    return count;
}

/* The offender's identifiers are of the form 7EX, which no honest node uses. */
static void finish(struct world *world, canid_t id, unsigned most_let_through)
{
    world->nodes_send = false;
    world_run(world, MS(200));
    assert_int_equal(world->blamed, port_bit(OFFENDER));
    for (unsigned node = 2; node < 4; node++) {
        assert_in_range(count_heard(world, node, id, CAN_SFF_MASK), 0, most_let_through);
        assert_int_equal(count_heard(world, node, HONEST, 0xFF), world->nodes[HONEST].sent.count);
    }
    world_destroy(world);
}

static void offend_across_a_takeover(canid_t id, enum cause cause, unsigned most_let_through)
{
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct world *world = start(seed, MS(2));
        unsigned server = server_of(world);
        offend(world, id, random_below(&world->seed, MS(60)));
        sim_hub_kill(&world->hubs[server]);
        offend(world, id, MS(300));
        struct port_status status = instance_port_status(world->hubs[!server].hub, OFFENDER);
        assert_true(status.serving);
        assert_int_equal(status.verdict.cause, cause);
        assert_int_equal(status.isolations, 1);
        finish(world, id, most_let_through);
    }
}

static void a_babbler_stays_out_across_a_takeover(void **state)
{
    offend_across_a_takeover(0x7E0 | OFFENDER, CAUSE_BABBLING, 60);
}

static void a_forged_frame_never_crosses_a_takeover(void **state)
{
    offend_across_a_takeover(0x7E0 | HONEST, CAUSE_MASQUERADING, 0);
}

/* The babbler's frames are the only ones, and the server writes none of them. */
static void a_shadow_apart_does_not_take_an_isolation_for_death(void **state)
{
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct world *world = start(seed, 0);
        unsigned server = server_of(world);
        for (unsigned i = 0; i < world->plan.interlinks; i++)
            world->hubs[0].adapters[world->plan.node_count + i]->cut = true;
        world_run(world, MS(50));
        for (int i = 0; i < 100; i++) {
            offend(world, 0x7E0 | OFFENDER, MS(5));
            assert_false(instance_port_status(world->hubs[!server].hub, OFFENDER).serving);
        }
        assert_int_equal(instance_port_status(world->hubs[server].hub, OFFENDER).verdict.cause,
                         CAUSE_BABBLING);
        world->nodes[3].received.count = 0;
        finish(world, 0x7E0 | OFFENDER, 60);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_babbler_stays_out_across_a_takeover),
        cmocka_unit_test(a_forged_frame_never_crosses_a_takeover),
        cmocka_unit_test(a_shadow_apart_does_not_take_an_isolation_for_death),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
