/* Stories on the simulator, for what random schedules do not measure. */
#include "pair/wire.h"
#include "schedule.h"

static struct node_plan sender_at(enum place place, double period_ms)
{
    return (struct node_plan){place, .period_ns = MS(period_ms), .burst = 1};
}

/* A node of each kind, on 500 kbit/s wires. */
static struct fault_schedule mixed_network(uint64_t seed)
{
    struct fault_schedule schedule = {
        .seed = seed, .plan = {500000, 500000, 2, 1, 200 * NS_PER_US, .node_count = 6}};
    struct node_plan nodes[] = {sender_at(SHARED, 2), sender_at(SHARED, 10), sender_at(SHARED, 0),
                                sender_at(DUAL, 10),  sender_at(DUAL, 0),    sender_at(ONLY_B, 0)};
    memcpy(schedule.plan.nodes, nodes, sizeof nodes);
    return schedule;
}

/* The longest that a shared node hears nothing from another, which sends every 2 ms. */
static double longest_pause_ms(enum fault_kind kind, unsigned seeds)
{
    int64_t longest_ns = 0;
    for (uint64_t seed = 0; seed < seeds; seed++) {
        struct fault_schedule schedule = mixed_network(seed);
        struct world *world = schedule_start(&schedule);
        world_run(world, MS(150) + random_below(&world->seed, MS(10)));
        unsigned server = world_server(world);
        struct fault fault = {kind, server, 0, .duration_ns = MS(100)};
        size_t first = world->nodes[2].received.count;
        fault_play(world, &fault);
        world_run(world, MS(100));

        const struct sim_record *heard = &world->nodes[2].received;
        for (size_t i = first; i < heard->count; i++)
            longest_ns = max_i64(longest_ns, heard->items[i].time_ns - heard->items[i - 1].time_ns);
        assert_true(heard->count > first + 50);
        world_destroy(world);
    }
    return ns_to_ms(longest_ns);
}

static void a_takeover_pauses_for_at_most_a_timeout_and_a_heartbeat(void **state)
{
    static const enum fault_kind kinds[] = {HUB_CRASH, HUB_POWER_LOSS, HUB_FREEZE};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        double pause_ms = longest_pause_ms(kinds[i], 300);
        print_message("# longest pause: %.1f ms\n", pause_ms);
        assert_true(pause_ms > 15 && pause_ms <= 20);
    }
}

static void a_handover_or_a_clean_stop_waits_for_no_timeout(void **state)
{
    static const enum fault_kind kinds[] = {HANDOVER, HUB_STOP};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        double pause_ms = longest_pause_ms(kinds[i], 300);
        print_message("# longest pause: %.1f ms\n", pause_ms);
        assert_true(pause_ms < 12);
    }
}

static void nodes_on_different_hubs_talk_with_nothing_shared(void **state)
{
    struct fault_schedule schedule = {
        .plan = {500000, 500000, 2, 1, 200 * NS_PER_US, .node_count = 2}, .fault_count = 1};
    schedule.plan.nodes[0] = sender_at(ONLY_A, 2);
    schedule.plan.nodes[1] = sender_at(ONLY_B, 2);
    schedule.faults[0] = (struct fault){LINK_CUT, 0, 2, .duration_ns = MS(300)};
    struct world *world = schedule_start(&schedule);
    schedule_play(&schedule, world);
    assert_true(schedule_assert_sound(&schedule, world).longest_delay_ns < MS(3));
    world_destroy(world);
}

static unsigned count_servers(const struct world *world, unsigned port)
{
    return instance_port_status(world->hubs[0].hub, port).serving +
           (unsigned)instance_port_status(world->hubs[1].hub, port).serving;
}

static void cut_interlinks(struct world *world)
{
    for (unsigned i = 0; i < world->plan.interlinks; i++)
        world->hubs[0].adapters[world->plan.node_count + i]->cut = true;
}

static void hubs_that_start_apart_settle_on_one_server(void **state)
{
    for (uint64_t seed = 0; seed < 200; seed++) {
        struct fault_schedule schedule = mixed_network(seed);
        schedule.plan.node_count = 3;
        struct world *world = world_create(&schedule.plan, seed);
        cut_interlinks(world);
        sim_hub_start(&world->hubs[seed % 2]);
        world_run(world, random_below(&world->seed, MS(20)));
        sim_hub_start(&world->hubs[!(seed % 2)]);
        world_run(world, MS(20));
        world->nodes_send = true;
        world_run(world, MS(200));
        world->nodes_send = false;
        world_run(world, MS(100));
        schedule_assert_sound(&schedule, world);
        assert_int_equal(count_servers(world, 0), 1);
        world_destroy(world);
    }
}

static void ports_regroup_in_one_move_once_a_link_is_back(void **state)
{
    for (uint64_t seed = 0; seed < 100; seed++) {
        struct fault_schedule schedule = mixed_network(seed);
        struct world *world = schedule_start(&schedule);
        world_run(world, MS(150));
        unsigned server = world_server(world);
        struct fault fault = {LINK_DOWN, server, 0, .duration_ns = MS(50)};
        fault_play(world, &fault);
        for (int i = 0; i < 1000; i++) {
            assert_true(instance_port_status(world->hubs[!server].hub, 0).serving);
            world_run(world, MS(0.2));
        }
        for (unsigned port = 0; port < 3; port++)
            assert_true(instance_port_status(world->hubs[!server].hub, port).serving);
        world_destroy(world);
    }
}

static void a_hub_that_was_replaced_while_apart_claims_no_port(void **state)
{
    struct fault_schedule schedule = mixed_network(0);
    schedule.plan.node_count = 3;
    schedule.plan.nodes[1].period_ns = 0;
    struct world *world = schedule_start(&schedule);
    world_run(world, MS(100));
    unsigned server = world_server(world);
    cut_interlinks(world);
    world_run(world, MS(50));
    fault_play(world, &(struct fault){HUB_FREEZE, server, .duration_ns = MS(50)});
    world_run(world, MS(50));
    for (unsigned port = 0; port < 3; port++)
        assert_int_equal(count_servers(world, port), 1);
    world_destroy(world);
}

/* A second fault: apart from its peer, the server is told to drop all that the shadow expects. */
static void a_wrong_takeover_is_undone(void **state)
{
    for (uint64_t seed = 0; seed < 500; seed++) {
        struct fault_schedule schedule = mixed_network(seed);
        schedule.plan.node_count = 3;
        schedule.plan.nodes[1].period_ns = 0;
        struct world *world = schedule_start(&schedule);
        world_run(world, MS(100));
        struct instance *server = world->hubs[world_server(world)].hub;
        cut_interlinks(world);
        size_t before = world->nodes[2].received.count + 2;
        instance_isolate(server, 0, world->now_ns);
        world_run(world, MS(200));
        assert_true(world->nodes[2].received.count > before);

        instance_release(server, 0, world->now_ns);
        world_run(world, MS(300));
        assert_int_equal(count_servers(world, 0), 1);
        size_t heard = world->nodes[2].received.count;
        size_t sent = world->nodes[0].sent.count;
        assert_true(heard < 3 * sent);
        world_run(world, MS(100));
        assert_in_range(world->nodes[2].received.count - heard,
                        world->nodes[0].sent.count - sent - 1,
                        world->nodes[0].sent.count - sent + 1);
        world_destroy(world);
    }
}

static void feed_hello(struct sim_hub *hub, struct hello hello)
{
    struct frame frame = wire_encode(&(struct datagram){WIRE_HELLO, 1, .hello = hello});
    instance_receive(hub->hub, hub->topology->port_count - 1, &frame, hub->world->now_ns,
                     hub->world->now_ns);
}

static void a_peer_of_another_version_is_named_and_left_to_serve(void **state)
{
    struct fault_schedule schedule = mixed_network(0);
    struct world *world = world_create(&schedule.plan, 0);
    struct sim_hub *hub = &world->hubs[0];
    sim_hub_start(hub);
    world->nodes_send = true;
    for (int i = 0; i < 40; i++) {
        feed_hello(hub, (struct hello){.version = 2, .serving = true});
        world_run(world, MS(5));
    }
    struct pair_view view = pair_status(hub->hub->pair).view;
    assert_int_equal(view.mismatch, MISMATCH_VERSION);
    assert_int_equal(view.peer_version, 2);
    assert_int_equal(world->nodes[2].received.count, 0);

    world_run(world, MS(20));
    assert_true(world->nodes[2].received.count > 0);
    world_destroy(world);
}

/* Hub b bears with `borne` frames from an intruder, and has cut the link off after `enough`. */
static void babble_on_one_interlink(struct frame (*draw)(uint64_t *seed), unsigned borne,
                                    unsigned enough)
{
    for (uint64_t seed = 0; seed < 100; seed++) {
        struct fault_schedule schedule = mixed_network(seed);
        struct world *world = schedule_start(&schedule);
        struct adapter *intruder = bus_attach(world->hubs[0].adapters[6]->bus, "intruder", 1);
        world_run(world, MS(100));
        for (unsigned i = 0; i < enough; i++) {
            if (i == borne)
                assert_int_equal(instance_port_status(world->hubs[1].hub, 6).verdict.cause,
                                 CAUSE_NONE);
            struct frame frame = draw(&world->seed);
            adapter_write(intruder, &frame, world->now_ns);
            world_run(world, 400 * NS_PER_US);
        }
        assert_int_equal(instance_port_status(world->hubs[1].hub, 6).verdict.cause, CAUSE_BABBLING);
        world->nodes_send = false;
        world_run(world, MS(300));
        schedule_assert_sound(&schedule, world);
        assert_false(pair_status(world->hubs[1].hub->pair).degraded);
        world_destroy(world);
    }
}

static struct frame draw_rubbish(uint64_t *seed)
{
    canid_t id = CAN_EFF_FLAG | random_below(seed, CAN_EFF_MASK);
    return numbered_frame(id, random_below(seed, INT32_MAX));
}

static void rubbish_on_one_interlink_costs_nothing(void **state)
{
    babble_on_one_interlink(draw_rubbish, 40, 200);
}

static struct frame draw_old_piece(uint64_t *seed)
{
    struct piece piece = {.content = CONTENT_SHORT_FRAME};
    return wire_encode(&(struct datagram){.kind = WIRE_PIECE, .piece = piece});
}

static void a_flood_of_old_pieces_on_one_interlink_costs_nothing(void **state)
{
    babble_on_one_interlink(draw_old_piece, 512, 1500);
}

/* The interlinks barely carry the busy segment's feed, which so outlasts the silent ones'. */
static void a_hub_that_joins_through_slow_interlinks_takes_no_copy_for_new(void **state)
{
    for (uint64_t seed = 0; seed < 40; seed++) {
        struct fault_schedule schedule = {
            .seed = seed, .plan = {500000, 250000, 2, 1, 200 * NS_PER_US, .node_count = 3}};
        unsigned busy = (unsigned)seed % 3;
        for (unsigned i = 0; i < 3; i++)
            schedule.plan.nodes[i] = sender_at(SHARED, i == busy ? 0.7 + 0.02 * (double)seed : 0);
        struct world *world = schedule_start(&schedule);
        world_run(world, MS(150));
        unsigned shadow = !world_server(world);
        struct fault fault = {HUB_CRASH, shadow, 0, .duration_ns = MS(100)};
        fault_play(world, &fault);
        world_run(world, MS(400));
        for (unsigned i = 0; i < 3; i++)
            if (i != busy)
                assert_int_equal(instance_port_status(world->hubs[shadow].hub, i).totals.received,
                                 0);
        assert_false(pair_status(world->hubs[shadow].hub->pair).degraded);
        world_destroy(world);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_takeover_pauses_for_at_most_a_timeout_and_a_heartbeat),
        cmocka_unit_test(a_handover_or_a_clean_stop_waits_for_no_timeout),
        cmocka_unit_test(nodes_on_different_hubs_talk_with_nothing_shared),
        cmocka_unit_test(hubs_that_start_apart_settle_on_one_server),
        cmocka_unit_test(ports_regroup_in_one_move_once_a_link_is_back),
        cmocka_unit_test(a_hub_that_was_replaced_while_apart_claims_no_port),
        cmocka_unit_test(a_wrong_takeover_is_undone),
        cmocka_unit_test(a_peer_of_another_version_is_named_and_left_to_serve),
        cmocka_unit_test(rubbish_on_one_interlink_costs_nothing),
        cmocka_unit_test(a_flood_of_old_pieces_on_one_interlink_costs_nothing),
        cmocka_unit_test(a_hub_that_joins_through_slow_interlinks_takes_no_copy_for_new),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
