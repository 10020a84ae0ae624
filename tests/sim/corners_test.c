/* Failovers that random schedules reach only once in many thousands. */
#include "pair/wire.h"
#include "schedule.h"

static struct fault_schedule network_of(uint64_t seed, unsigned interlinks, unsigned count,
                                        const struct node_plan *nodes)
{
    struct fault_schedule schedule = {
        .seed = seed,
        .plan = {1000000, 500000, interlinks, 3, 200 * NS_PER_US, .node_count = count}};
    memcpy(schedule.plan.nodes, nodes, count * sizeof *nodes);
    return schedule;
}

static struct outcome finish(const struct fault_schedule *schedule, struct world *world)
{
    world_run(world, MS(200));
    world->nodes_send = false;
    world_run(world, MS(200));
    struct outcome outcome = schedule_assert_sound(schedule, world);
    world_destroy(world);
    return outcome;
}

static bool is_degraded(const struct world *world, unsigned hub)
{
    return pair_status(world->hubs[hub].hub->pair).degraded;
}

static void play(struct fault_schedule *schedule, struct world *world, struct fault fault)
{
    schedule->faults[schedule->fault_count] = fault;
    fault_play(world, &schedule->faults[schedule->fault_count++]);
}

static void a_dual_node_is_served_though_the_first_segment_may_not_carry_its_frames(void **state)
{
    const struct node_plan nodes[] = {{SHARED, .keeps_to_its_ids = true},
                                      {.place = SHARED},
                                      {DUAL, .period_ns = MS(5), .burst = 1}};
    for (uint64_t seed = 0; seed < 50; seed++) {
        struct fault_schedule schedule = network_of(seed, 2, COUNT_OF(nodes), nodes);
        struct world *world = schedule_start(&schedule);
        world_run(world, MS(150));
        play(&schedule, world,
             (struct fault){HUB_CRASH, world_server(world), .duration_ns = MS(300)});
        finish(&schedule, world);
    }
}

/* Extended frames cross in pieces that win arbitration against standard ones. */
static void a_burst_on_the_interlink_does_not_silence_the_other_hub(void **state)
{
    const struct node_plan nodes[] = {{.place = SHARED},
                                      {ONLY_A, .period_ns = MS(150), .burst = 40, .extended = true},
                                      {ONLY_B, .period_ns = MS(4), .burst = 1}};
    for (uint64_t seed = 0; seed < 50; seed++) {
        struct fault_schedule schedule = network_of(seed, 1, COUNT_OF(nodes), nodes);
        schedule.plan.interlink_bitrate = 300000;
        struct world *world = schedule_start(&schedule);
        world_run(world, MS(100));
        for (int i = 0; i < 1000; i++) {
            assert_int_equal(pair_status(world->hubs[0].hub->pair).view.peer, PEER_UP);
            world_run(world, MS(0.5));
        }
        finish(&schedule, world);
    }
}

static void frames_go_by_a_segment_while_the_server_is_heard_but_deaf(void **state)
{
    const struct node_plan nodes[] = {{.place = SHARED},
                                      {.place = SHARED},
                                      {ONLY_A, .period_ns = MS(5), .burst = 1},
                                      {ONLY_B, .period_ns = MS(5), .burst = 1}};
    for (uint64_t seed = 0; seed < 50; seed++) {
        struct fault_schedule schedule = network_of(seed, 1, COUNT_OF(nodes), nodes);
        struct world *world = schedule_start(&schedule);
        world_run(world, MS(150));
        struct instance *server = world->hubs[world_server(world)].hub;
        instance_isolate(server, COUNT_OF(nodes), world->now_ns);
        world_run(world, MS(300));
        instance_release(server, COUNT_OF(nodes), world->now_ns);
        finish(&schedule, world);
    }
}

static void a_takeover_is_not_held_off_by_a_rivalry_that_is_over(void **state)
{
    const struct node_plan nodes[] = {
        {SHARED, .period_ns = MS(2), .burst = 1}, {.place = SHARED}, {.place = SHARED}};
    for (uint64_t seed = 0; seed < 50; seed++) {
        struct fault_schedule schedule = network_of(seed, 1, COUNT_OF(nodes), nodes);
        struct world *world = schedule_start(&schedule);
        world_run(world, MS(100));
        struct adapter *interlink = world->hubs[0].adapters[COUNT_OF(nodes)];
        interlink->cut = true;
        for (int round = 0; round < 4; round++) {
            struct instance *server = world->hubs[world_server(world)].hub;
            instance_isolate(server, 0, world->now_ns);
            world_run(world, MS(1100));
            instance_release(server, 0, world->now_ns);
            world_run(world, MS(100));
        }
        interlink->cut = false;
        world_run(world, MS(300));

        sim_hub_kill(&world->hubs[seed % 2]);
        world_run(world, MS(5));
        size_t heard = world->nodes[1].received.count;
        world_run(world, MS(20));
        assert_true(world->nodes[1].received.count > heard);
        world_destroy(world);
    }
}

/* The shadow must not conclude from a late report that nobody sends on a segment. */
static void a_server_that_reads_late_does_not_make_the_shadow_miscount(void **state)
{
    const struct node_plan sender = {SHARED, .period_ns = MS(1), .burst = 1,
                                     .identical_percent = 50};
    const struct node_plan nodes[] = {sender, sender, {.place = SHARED}};
    for (uint64_t seed = 0; seed < 50; seed++) {
        struct fault_schedule schedule = network_of(seed, 2, COUNT_OF(nodes), nodes);
        schedule.plan.interlink_bitrate = 1000000;
        struct world *world = schedule_start(&schedule);
        world_run(world, MS(100));
        unsigned server = world_server(world);
        world->hubs[server].lag_ns = MS(6);
        play(&schedule, world, (struct fault){LINK_DOWN, server, 1, .duration_ns = MS(200)});
        assert_in_range(finish(&schedule, world).identical_error, 0, 1);
    }
}

static unsigned count_tunnelled(const struct world *world, const struct adapter *sender)
{
    unsigned count = 0;
    for (size_t i = 0; i < world->log.count; i++) {
        struct datagram datagram;
        count += world->log.items[i].sender == sender &&
                 wire_decode(&world->log.items[i].frame, &datagram) &&
                 datagram.kind == WIRE_PIECE && datagram.piece.content != CONTENT_NOTICE;
    }
    return count;
}

static void a_hub_that_reads_late_is_sent_nothing_twice(void **state)
{
    const struct node_plan nodes[] = {{ONLY_A, .period_ns = MS(10), .burst = 4}, {.place = ONLY_B}};
    struct fault_schedule schedule = network_of(0, 1, COUNT_OF(nodes), nodes);
    struct world *world = schedule_start(&schedule);
    const struct adapter *interlink = world->hubs[0].adapters[COUNT_OF(nodes)];
    world->nodes_send = false;
    for (; world->hubs[1].lag_ns < MS(12); world->hubs[1].lag_ns += MS(1))
        world_run(world, MS(10));
    for (int i = 0; i < 10; i++) {
        world->nodes_send = true;
        world_run(world, MS(10));
        world->nodes_send = false;
        world_run(world, MS(50));
    }
    assert_in_range(world->nodes[0].sent.count, 20, 60);
    assert_int_equal(count_tunnelled(world, interlink), world->nodes[0].sent.count);
    finish(&schedule, world);
}

static void the_network_is_not_whole_while_a_joining_hub_is_behind(void **state)
{
    const struct node_plan nodes[] = {{SHARED, .period_ns = MS(1), .burst = 1}, {.place = SHARED}};
    struct fault_schedule schedule = network_of(0, 1, COUNT_OF(nodes), nodes);
    schedule.plan.interlink_bitrate = 250000;
    struct world *world = schedule_start(&schedule);
    world_run(world, MS(300));
    unsigned shadow = !world_server(world);
    play(&schedule, world, (struct fault){HUB_CRASH, shadow, .duration_ns = MS(100)});
    int64_t end_ns = world->now_ns + MS(500);
    while (is_degraded(world, shadow) && world->now_ns < end_ns)
        world_run(world, MS(0.1));
    assert_false(is_degraded(world, shadow));
    uint64_t tunnelled = pair_status(world->hubs[!shadow].hub->pair).tunnelled;
    world_run(world, MS(100));
    assert_int_equal(pair_status(world->hubs[!shadow].hub->pair).tunnelled, tunnelled);
    finish(&schedule, world);
}

/* Two faults at once may cost frames, but must not hold up the later ones. */
static void a_single_node_is_heard_again_after_its_hub_has_frozen_while_apart(void **state)
{
    const struct node_plan nodes[] = {{SHARED, .period_ns = MS(1), .burst = 1},
                                      {.place = SHARED},
                                      {ONLY_B, .period_ns = MS(1), .burst = 1}};
    for (uint64_t seed = 0; seed < 100; seed++) {
        struct fault_schedule schedule = network_of(seed, 1, COUNT_OF(nodes), nodes);
        schedule.plan.interlink_bitrate = 1000000;
        struct world *world = schedule_start(&schedule);
        world_run(world, MS(100));
        if (world_server(world) == 0)
            play(&schedule, world, (struct fault){.kind = HANDOVER});
        world_run(world, MS(100));
        world->hubs[0].adapters[COUNT_OF(nodes)]->cut = true;
        world_run(world, MS(100));
        play(&schedule, world, (struct fault){HUB_FREEZE, 1, .duration_ns = MS(25)});
        world_run(world, MS(100));
        uint32_t latest = 0;
        for (size_t i = 0; i < world->nodes[1].received.count; i++) {
            struct label label = label_of(&world->nodes[1].received.items[i].frame);
            latest = label.node == 2 ? label.number : latest;
        }
        assert_in_range(world->nodes[2].numbered - latest, 1, 20);
        world_destroy(world);
    }
}

static void a_dual_node_keeps_its_order_when_a_link_returns_ahead_of_the_tunnel(void **state)
{
    const struct node_plan nodes[] = {
        {.place = SHARED},
        {.place = SHARED},
        {DUAL, .period_ns = MS(2), .burst = 1, .identical_percent = 50}};
    for (uint64_t seed = 0; seed < 100; seed++) {
        struct fault_schedule schedule = network_of(seed, 1, COUNT_OF(nodes), nodes);
        struct world *world = schedule_start(&schedule);
        world_run(world, MS(200));
        unsigned server = world_server(world);
        world->hubs[!server].lag_ns = MS(10);
        play(&schedule, world, (struct fault){LINK_DOWN, server, 2, .duration_ns = MS(100)});
        finish(&schedule, world);
    }
}

static void set_up(struct world *world, struct adapter *adapter, bool up)
{
    adapter_set_up(adapter, up, world->now_ns);
    bus_kick(adapter->bus, world->now_ns);
}

/* The request and its withdrawal reach the server together when the interlink is back. */
static void a_feed_that_is_withdrawn_at_once_is_closed(void **state)
{
    const struct node_plan nodes[] = {{.place = SHARED}, {.place = SHARED}};
    for (uint64_t seed = 0; seed < 1000; seed++) {
        struct fault_schedule schedule = network_of(seed, 1, COUNT_OF(nodes), nodes);
        schedule.plan.longest_wake_ns = MS(2);
        schedule.plan.interlink_bitrate = 1000000;
        struct world *world = schedule_start(&schedule);
        world_run(world, MS(100));
        struct adapter **adapters = world->hubs[!world_server(world)].adapters;
        set_up(world, adapters[COUNT_OF(nodes)], false);
        play(&schedule, world,
             (struct fault){LINK_DOWN, !world_server(world), 1, .duration_ns = MS(3)});
        world_run(world, MS(30));
        set_up(world, adapters[COUNT_OF(nodes)], true);
        world_run(world, MS(100));
        assert_false(is_degraded(world, 0) || is_degraded(world, 1));
        world_destroy(world);
    }
}

static void an_interlink_that_cannot_keep_up_degrades_the_network(void **state)
{
    const struct node_plan nodes[] = {{ONLY_A, .period_ns = MS(1), .burst = 2}, {.place = ONLY_B}};
    struct fault_schedule schedule = network_of(0, 2, COUNT_OF(nodes), nodes);
    schedule.plan.interlink_bitrate = 250000;
    struct world *world = schedule_start(&schedule);
    world_run(world, MS(500));
    struct pair_status status = pair_status(world->hubs[0].hub->pair);
    assert_true(status.view.peer == PEER_UP && status.degraded && !status.tolerates_fault);
    world->nodes_send = false;
    world_run(world, MS(200));
    assert_false(is_degraded(world, 0));
    world_destroy(world);
}

/* Between two steps. HUB_FREEZE may stop a hub just before a write, which then comes twice. */
static void freeze(struct world *world, unsigned hub, int64_t duration_ns)
{
    world->hubs[hub].state = FROZEN;
    world_run(world, duration_ns);
    sim_hub_thaw(&world->hubs[hub]);
}

/* It has read a second of a repeating frame before its feed starts. Short stalls then make the
 * server's writes lag, as on a busy machine. */
static void a_hub_that_rejoins_after_a_freeze_keeps_count_of_a_repeating_frame(void **state)
{
    const struct node_plan nodes[] = {
        {SHARED, .period_ns = MS(2), .burst = 2, .identical_percent = 50},
        {.place = SHARED},
        {.place = SHARED}};
    for (uint64_t seed = 0; seed < 60; seed++) {
        struct fault_schedule schedule = network_of(seed, 2, COUNT_OF(nodes), nodes);
        schedule.plan.bitrate = schedule.plan.interlink_bitrate = 1000000;
        schedule.plan.settings =
            "max_age_ms = 1000; replication = { heartbeat_ms = 20; timeout_ms = 100; };";
        struct world *world = schedule_start(&schedule);
        world->nodes_send = false;
        world_run(world, MS(500));
        world->nodes_send = true;
        world_run(world, MS(100));
        unsigned first = world_server(world);
        freeze(world, first, MS(1200));
        for (int64_t lag_ns = MS(1000); lag_ns >= 0; lag_ns -= MS(20)) {
            world->hubs[first].lag_ns = lag_ns;
            world_run(world, MS(1));
        }
        for (int i = 0; i < 100 && (is_degraded(world, 0) || is_degraded(world, 1)); i++) {
            unsigned stalled = random_below(&world->seed, MAX_HUBS);
            freeze(world, stalled, random_ms(&world->seed, 1, 60));
            world_run(world, random_ms(&world->seed, 2, 32));
        }
        assert_false(is_degraded(world, 0) || is_degraded(world, 1));

        freeze(world, !first, MS(300));
        world->nodes_send = false;
        world_run(world, MS(500));
        size_t sent = world->nodes[0].sent.count;
        for (unsigned node = 1; node < COUNT_OF(nodes); node++)
            assert_in_range(world->nodes[node].received.count, sent - 1, sent + 1);
        world_destroy(world);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_dual_node_is_served_though_the_first_segment_may_not_carry_its_frames),
        cmocka_unit_test(a_burst_on_the_interlink_does_not_silence_the_other_hub),
        cmocka_unit_test(frames_go_by_a_segment_while_the_server_is_heard_but_deaf),
        cmocka_unit_test(a_takeover_is_not_held_off_by_a_rivalry_that_is_over),
        cmocka_unit_test(a_server_that_reads_late_does_not_make_the_shadow_miscount),
        cmocka_unit_test(a_hub_that_reads_late_is_sent_nothing_twice),
        cmocka_unit_test(the_network_is_not_whole_while_a_joining_hub_is_behind),
        cmocka_unit_test(a_single_node_is_heard_again_after_its_hub_has_frozen_while_apart),
        cmocka_unit_test(a_dual_node_keeps_its_order_when_a_link_returns_ahead_of_the_tunnel),
        cmocka_unit_test(a_feed_that_is_withdrawn_at_once_is_closed),
        cmocka_unit_test(an_interlink_that_cannot_keep_up_degrades_the_network),
        cmocka_unit_test(a_hub_that_rejoins_after_a_freeze_keeps_count_of_a_repeating_frame),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
