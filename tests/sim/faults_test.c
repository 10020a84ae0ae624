/* What each fault does to a node or a daemon, and what the outcome makes of it. */
#include "story.h"

enum {
    SENDER,
    LISTENER,
};

static const enum network_kind lone_networks[] = {NETWORK_BUS, NETWORK_CANCENTRATE, NETWORK_DAEMON};

/* Nothing is waived, so the outcome shows all that the fault costs. */
static void add_fault(struct story *story, const char *text)
{
    struct fault fault;
    struct problem problem;
    if (!fault_parse(text, &fault, &problem) ||
        !network_add_fault(story->network, &fault, &problem))
        fail_msg("%s", problem.text);
}

static struct story *start_plan(struct plan plan, const char *fault)
{
    struct story *story = story_create(&plan);
    network_settle(story->network);
    if (fault)
        add_fault(story, fault);
    return story;
}

static struct story *start(enum network_kind network, const char *fault)
{
    struct plan plan = plan_lone_hub(1, 3, 0);
    plan.network = network;
    return start_plan(plan, fault);
}

/* One a millisecond. */
static void send_frames(struct story *story, canid_t id, unsigned count)
{
    while (count--) {
        story_send(story, SENDER, numbered_frame(id, story->sent[SENDER]));
        story_run(story, MS(1));
    }
}

static const struct stamped_frame *heard_at(const struct story *story, unsigned position)
{
    assert_true(position < story->heard[LISTENER].count);
    return frame_queue_at(&story->heard[LISTENER], position);
}

static struct outcome finish(struct story *story)
{
    story_finish(story);
    struct outcome outcome = outcome_between(story->network, port_bit(SENDER), port_bit(LISTENER));
    story_destroy(story);
    return outcome;
}

static void a_fault_of_a_node_silences_it_until_it_ends(void **state)
{
    static const char *const faults[] = {
        "n0:cut,for=0.02",           "n0:short,for=0.02",         "n0:stuck-dominant,for=0.02",
        "n0:off,for=0.02",           "n0:crash,for=0.02",         "n0:stuck-recessive,for=0.02",
        "n0:bus-off,for=0.02",       "n0:drop,for=0.02",          "n0:wrong-bitrate,for=0.02",
        "n0:noise,ber=0.3,for=0.02", "n0:wave,hz=40000,for=0.02", "n0:flip,id=100,bit=30,for=0.02",
    };
    for (size_t kind = 0; kind < COUNT_OF(lone_networks); kind++) {
        for (size_t i = 0; i < COUNT_OF(faults); i++) {
            struct story *story = start(lone_networks[kind], faults[i]);
            assert_int_equal(outcome_healthy_nodes(story->network), 0x6);
            send_frames(story, 0x100, 19);
            if (story->heard[LISTENER].count)
                fail_msg("%s on %s", faults[i], network_kind_name(lone_networks[kind]));
            story_run(story, MS(600));
            send_frames(story, 0x200, 1);
            assert_int_equal(heard_at(story, story->heard[LISTENER].count - 1)->frame.id, 0x200);
            story_destroy(story);
        }
    }
}

static void an_error_passive_node_still_gets_through(void **state)
{
    struct story *story = start(NETWORK_BUS, "n0:error-passive");
    send_frames(story, 0x100, 5);
    assert_int_equal(can_controller_state(&story->network->nodes[0].attachment.taps[0]->controller),
                     CONTROLLER_ERROR_PASSIVE);
    assert_true(outcome_is_exact(finish(story)));
}

static void a_partition_makes_two_buses(void **state)
{
    struct story *story = start(NETWORK_BUS, "n2:partition");
    send_frames(story, 0x100, 5);
    assert_int_equal(story->heard[1].count, 5);
    assert_int_equal(story->heard[2].count, 0);
    story_destroy(story);
}

static void frame_faults_keep_to_their_identifier_and_rate(void **state)
{
    struct story *story = start(NETWORK_BUS, "n0:drop,id=100,rate=0.25");
    add_fault(story, "n0:duplicate,id=200");
    send_frames(story, 0x200, 10);
    assert_int_equal(story->heard[LISTENER].count, 20);
    send_frames(story, 0x100, 400);
    assert_in_range(story->heard[LISTENER].count - 20, 270, 330);
    story_destroy(story);
}

static void a_corrupted_frame_differs_in_one_bit(void **state)
{
    struct story *story = start(NETWORK_BUS, "n0:corrupt");
    send_frames(story, 0x100, 20);
    for (unsigned i = 0; i < 20; i++) {
        struct frame sent = numbered_frame(0x100, i);
        int bits = 0;
        for (unsigned at = 0; at < sent.length; at++)
            bits += __builtin_popcount(sent.data[at] ^ heard_at(story, i)->frame.data[at]);
        assert_int_equal(bits, 1);
    }
    story_destroy(story);
}

static void a_short_delay_does_not_wait_for_a_long_one(void **state)
{
    struct story *story = start(NETWORK_BUS, "n0:delay,ms=50,id=100");
    add_fault(story, "n0:delay,ms=5,id=200");
    int64_t start_ns = story->network->now_ns;
    send_frames(story, 0x100, 1);
    send_frames(story, 0x200, 1);
    story_run(story, MS(60));
    assert_int_equal(heard_at(story, 0)->frame.id, 0x200);
    assert_in_range(heard_at(story, 0)->time_ns - start_ns, MS(6), MS(6.5));
    assert_in_range(heard_at(story, 1)->time_ns - start_ns, MS(50), MS(50.5));
    story_destroy(story);
}

static void a_frame_that_is_still_delayed_at_the_end_is_lost(void **state)
{
    struct story *story = start(NETWORK_BUS, "n0:delay,ms=60000");
    send_frames(story, 0x100, 3);
    assert_int_equal(finish(story).counts.lost, 3);
}

static void a_babbler_holds_a_bus_until_it_stops(void **state)
{
    struct story *story = start(NETWORK_BUS, "n2:babbling,id=001,for=0.05");
    send_frames(story, 0x100, 10);
    assert_true(story->heard[LISTENER].count > 35);
    assert_int_equal(heard_at(story, 35)->frame.id, 0x001);
    struct outcome outcome = finish(story);
    assert_true(outcome_is_exact(outcome));
    assert_in_range(outcome.counts.worst_delay_ns, MS(50), MS(51));
}

static void a_mirror_doubles_each_frame_after_its_delay(void **state)
{
    struct story *story = start(NETWORK_BUS, "n2:mirror,ms=20");
    send_frames(story, 0x100, 1);
    story_run(story, MS(30));
    assert_in_range(heard_at(story, 1)->time_ns - heard_at(story, 0)->time_ns, MS(20), MS(20.5));
    assert_int_equal(finish(story).counts.doubled, 1);
}

static void a_dual_node_gets_by_with_one_link(void **state)
{
    static const char *const faults[] = {"n0.a:cut", "n0.b:cut", "n0.a:crash", "n0.b:bus-off"};
    for (enum network_kind kind = NETWORK_RECANCENTRATE; kind <= NETWORK_DAEMON; kind++) {
        for (size_t i = 0; i < COUNT_OF(faults); i++) {
            struct plan plan = plan_pair(1, "ds", 0);
            plan.network = kind;
            struct story *story = start_plan(plan, faults[i]);
            send_frames(story, 0x100, 1);
            story_run(story, MS(40));
            assert_int_equal(story->heard[LISTENER].count, 1);
            story_destroy(story);
        }
    }
}

static void a_dead_hub_loses_frames_that_no_counter_shows(void **state)
{
    struct story *story = start(NETWORK_DAEMON, "hub:kill,at=0.005,for=0.01");
    send_frames(story, 0x100, 20);
    struct outcome outcome = finish(story);
    assert_int_equal(outcome.counts.lost, 10);
    assert_int_equal(outcome.uncounted, 10);
    assert_false(outcome_is_accounted_for(outcome));
}

static void losses_that_the_hub_counted_are_accounted_for(void **state)
{
    /* On the way out, on the way in, and by a hub that has since been restarted. */
    for (int way = 0; way < 3; way++) {
        struct story *story = start(NETWORK_DAEMON, way ? NULL : "n1:down");
        if (way)
            story_isolate(story, 0, SENDER);
        story_run(story, MS(5));
        send_frames(story, 0x100, 10);
        if (way == 2) {
            add_fault(story, "hub:kill,for=0.01");
            send_frames(story, 0x100, 3);
        }
        struct outcome outcome = finish(story);
        assert_int_equal(outcome.uncounted, way == 2 ? 3 : 0);
        assert_int_equal(outcome.counts.lost, 10 + outcome.uncounted);
        assert_false(outcome_is_exact(outcome));
    }
}

static void one_ports_counter_excuses_no_loss_at_another(void **state)
{
    struct story *story = start(NETWORK_DAEMON, "n2:down");
    story_run(story, MS(5));
    send_frames(story, 0x100, 10);
    add_fault(story, "hub:kill");
    send_frames(story, 0x100, 3);
    assert_int_equal(finish(story).uncounted, 3);
}

static void kept_sockets_and_a_freeze_only_delay_frames(void **state)
{
    static const char *const faults[] = {"hub:kill,keep-sockets=1,for=0.03", "hub:freeze,for=0.03",
                                         "hub:stop,keep-sockets=1,for=0.03"};
    for (size_t i = 0; i < COUNT_OF(faults); i++) {
        struct story *story = start(NETWORK_DAEMON, faults[i]);
        send_frames(story, 0x100, 20);
        struct outcome outcome = finish(story);
        assert_true(outcome_is_exact(outcome));
        assert_in_range(outcome.counts.worst_delay_ns, MS(30), MS(31));
    }
}

static void a_hub_with_no_power_acknowledges_nothing_so_its_nodes_keep_their_frames(void **state)
{
    struct story *story = start(NETWORK_DAEMON, "hub:off,for=0.03");
    send_frames(story, 0x100, 20);
    assert_int_equal(story->heard[LISTENER].count, 0);
    assert_true(outcome_is_exact(finish(story)));
}

static void a_kill_can_strike_between_two_writes(void **state)
{
    struct story *story = start(NETWORK_DAEMON, "hub:kill,after-writes=3");
    send_frames(story, 0x100, 5);
    assert_int_equal(story->heard[1].count, 2);
    assert_int_equal(story->heard[2].count, 1);
    story_destroy(story);
}

static void only_a_write_that_was_begun_outlasts_a_long_freeze(void **state)
{
    for (unsigned in_write = 0; in_write < 2; in_write++) {
        struct story *story = start(NETWORK_DAEMON, in_write ? "hub:freeze,in-write=1,for=0.3"
                                                             : "hub:freeze,for=0.3");
        send_frames(story, 0x100, 5);
        story_run(story, MS(290));
        assert_int_equal(story->heard[LISTENER].count, 0);
        story_run(story, MS(50));
        assert_int_equal(story->heard[LISTENER].count, in_write);
        story_destroy(story);
    }
}

static void a_short_stop_is_still_a_clean_one(void **state)
{
    struct plan plan = plan_lone_hub(1, 2, 0);
    plan.nodes[LISTENER].bitrate = 125000;
    struct story *story = start_plan(plan, "hub:stop,keep-sockets=1,at=0.005,for=0.0001");
    story_transfer(story, SENDER, 15);
    story_run(story, MS(50));
    send_frames(story, 0x100, 1);
    assert_true(outcome_is_exact(finish(story)));
}

static void a_pairs_isolation_of_a_shared_port_is_listed_once(void **state)
{
    struct story *story = start_plan(plan_pair(1, "ss", 0), NULL);
    int64_t start_ns = story->network->now_ns;
    story_isolate(story, 0, LISTENER);
    story_run(story, MS(50));
    story_release(story, 1, LISTENER);
    story_run(story, MS(50));
    const struct isolations *list = &story->network->isolations;
    assert_int_equal(list->count, 1);
    assert_int_equal(list->items[0].hub, BOTH_HUBS);
    assert_int_equal(list->items[0].cause, CAUSE_OPERATOR);
    assert_int_equal(list->items[0].at_ns, start_ns);
    assert_in_range(list->items[0].until_ns - start_ns, MS(50), MS(60));
    story_destroy(story);
}

static void each_draining_has_its_own_patience(void **state)
{
    struct story *story = start(NETWORK_DAEMON, "hub:kill");
    struct network *network = story->network;
    for (int round = 0; round < 2; round++) {
        send_frames(story, 0x100, 1);
        int64_t start_ns = network->now_ns;
        assert_false(network_drain(network, MS(20), start_ns + MS(5)));
        assert_true(network_drain(network, MS(20), NEVER));
        assert_int_equal(network->now_ns - start_ns, MS(20));
    }
    story_destroy(story);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_fault_of_a_node_silences_it_until_it_ends),
        cmocka_unit_test(an_error_passive_node_still_gets_through),
        cmocka_unit_test(a_partition_makes_two_buses),
        cmocka_unit_test(frame_faults_keep_to_their_identifier_and_rate),
        cmocka_unit_test(a_corrupted_frame_differs_in_one_bit),
        cmocka_unit_test(a_short_delay_does_not_wait_for_a_long_one),
        cmocka_unit_test(a_frame_that_is_still_delayed_at_the_end_is_lost),
        cmocka_unit_test(a_babbler_holds_a_bus_until_it_stops),
        cmocka_unit_test(a_mirror_doubles_each_frame_after_its_delay),
        cmocka_unit_test(a_dual_node_gets_by_with_one_link),
        cmocka_unit_test(a_dead_hub_loses_frames_that_no_counter_shows),
        cmocka_unit_test(losses_that_the_hub_counted_are_accounted_for),
        cmocka_unit_test(one_ports_counter_excuses_no_loss_at_another),
        cmocka_unit_test(kept_sockets_and_a_freeze_only_delay_frames),
        cmocka_unit_test(a_hub_with_no_power_acknowledges_nothing_so_its_nodes_keep_their_frames),
        cmocka_unit_test(a_kill_can_strike_between_two_writes),
        cmocka_unit_test(only_a_write_that_was_begun_outlasts_a_long_freeze),
        cmocka_unit_test(a_short_stop_is_still_a_clean_one),
        cmocka_unit_test(a_pairs_isolation_of_a_shared_port_is_listed_once),
        cmocka_unit_test(each_draining_has_its_own_patience),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
