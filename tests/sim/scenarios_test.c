/* Stories of a pair, for what random schedules do not measure. */
#include "pair/wire.h"
#include "story.h"

enum {
    FIRST_INTERLINK = 6
};

/* A node of each kind. */
static struct plan mixed_network(uint64_t seed)
{
    struct plan plan = plan_pair(seed, "sssddb", 0);
    plan.nodes[0].period_ms = 2;
    plan.nodes[1].period_ms = plan.nodes[3].period_ms = 10;
    return plan;
}

static struct plan shared_network(uint64_t seed, double second_period_ms)
{
    struct plan plan = plan_pair(seed, "sss", 0);
    plan.nodes[0].period_ms = 2;
    plan.nodes[1].period_ms = second_period_ms;
    return plan;
}

/* The longest that a shared node hears nothing, while another sends every 2 ms. With no kind of
 * fault, the server hands over. */
static double longest_pause_ms(const char *kind, bool is_between_writes)
{
    int64_t longest_ns = 0;
    FOR_EACH_SEED (seed, 30) {
        struct plan plan = mixed_network(seed);
        struct story *story = story_start(&plan);
        story_run(story, story_draw_ns(story, 150, 160));
        const char *server = story_hub_name(story, story_server(story));
        const struct frame_queue *heard = &story->heard[2];
        unsigned first = heard->count;
        if (is_between_writes)
            story_play(story, "%s:%s,after-writes=%u,for=0.1", server, kind, (unsigned)(seed % 8));
        else if (kind)
            story_play(story, "%s:%s,for=0.1", server, kind);
        else
            story_hand_over(story, story_server(story));
        story_run(story, MS(100));

        for (unsigned i = first; i < heard->count; i++)
            longest_ns = max_i64(longest_ns, frame_queue_at(heard, i)->time_ns -
                                                 frame_queue_at(heard, i - 1)->time_ns);
        assert_true(heard->count > first + 50);
        story_destroy(story);
    }
    print_message("# longest pause, %s: %.1f ms\n", kind ? kind : "handover", ns_to_ms(longest_ns));
    return ns_to_ms(longest_ns);
}

static void a_takeover_pauses_for_at_most_a_timeout_and_a_heartbeat(void **state)
{
    static const char *const kinds[] = {"off", "kill", "freeze"};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        double pause_ms = longest_pause_ms(kinds[i], i > 0);
        assert_true(pause_ms > 15 && pause_ms <= 20);
    }
}

static void a_handover_or_a_clean_stop_waits_for_no_timeout(void **state)
{
    assert_true(longest_pause_ms(NULL, false) < 12);
    assert_true(longest_pause_ms("stop", false) < 12);
}

static void nodes_on_different_hubs_talk_with_nothing_shared(void **state)
{
    struct plan plan = plan_pair(0, "ab", 0);
    plan.nodes[0].period_ms = plan.nodes[1].period_ms = 2;
    struct story *story = story_start(&plan);
    story_run(story, MS(70));
    story_play(story, "il0.a:cut,for=0.3");
    story_settle(story);
    assert_true(story_assert_exact(story).counts.worst_delay_ns < MS(3));
}

static unsigned count_servers(const struct story *story, unsigned port)
{
    return story_port(story, 0, port).serving + (unsigned)story_port(story, 1, port).serving;
}

static void hubs_that_start_apart_settle_on_one_server(void **state)
{
    FOR_EACH_SEED (seed, 10) {
        struct plan plan = shared_network(seed, 10);
        struct story *story = story_create(&plan);
        story_fault(story, "interlinks.a:cut");
        story_start_hub(story, seed % 2);
        story_run(story, story_draw_ns(story, 0, 20));
        story_start_hub(story, !(seed % 2));
        story_run(story, MS(20));
        story_set_traffic(story, true);
        story_run(story, MS(200));
        story_finish(story);
        assert_int_equal(count_servers(story, 0), 1);
        story_assert_exact(story);
    }
}

static void ports_regroup_in_one_move_once_a_link_is_back(void **state)
{
    FOR_EACH_SEED (seed, 20) {
        struct plan plan = mixed_network(seed);
        struct story *story = story_start(&plan);
        story_run(story, MS(150));
        unsigned server = story_server(story);
        story_play(story, "n0.%s:down,for=0.05", story_hub_name(story, server));
        for (int i = 0; i < 1000; i++) {
            assert_true(story_port(story, !server, 0).serving);
            story_run(story, MS(0.2));
        }
        for (unsigned port = 0; port < 3; port++)
            assert_true(story_port(story, !server, port).serving);
        story_destroy(story);
    }
}

static void a_hub_that_was_replaced_while_apart_claims_no_port(void **state)
{
    struct plan plan = shared_network(0, 0);
    struct story *story = story_start(&plan);
    story_run(story, MS(100));
    story_fault(story, "interlinks.a:cut %s:freeze,at=0.05,for=0.05",
                story_hub_name(story, story_server(story)));
    story_run(story, MS(150));
    for (unsigned port = 0; port < 3; port++)
        assert_int_equal(count_servers(story, port), 1);
    story_destroy(story);
}

/* A second fault: apart from its peer, the server is told to drop all that the shadow expects. */
static struct story *take_over_wrongly(uint64_t seed, const void *context)
{
    struct plan plan = shared_network(seed, 0);
    struct story *story = story_start(&plan);
    story_run(story, MS(100));
    unsigned server = story_server(story);
    story_fault(story, "interlinks.a:cut");
    unsigned before = story->heard[2].count + 2;
    story_isolate(story, server, 0);
    story_run(story, MS(200));
    assert_true(story->heard[2].count > before);
    story_release(story, server, 0);
    story_run(story, MS(300));
    return story;
}

static void a_wrong_takeover_is_undone(void **state)
{
    /* The two servers' copies can collide. Healthy ports are then isolated, and it takes longer. */
    story_expect_failure(ISOLATES, take_over_wrongly, NULL, 300);
    FOR_EACH_SEED (seed, 8) {
        struct story *story = take_over_wrongly(seed, NULL);
        assert_int_equal(count_servers(story, 0), 1);
        unsigned heard = story->heard[2].count;
        unsigned sent = story->sent[0];
        assert_true(heard < 3 * sent);
        story_run(story, MS(100));
        assert_in_range(story->heard[2].count - heard, story->sent[0] - sent - 1,
                        story->sent[0] - sent + 1);
        story_destroy(story);
    }
}

/* A third controller on the first interlink. */
static void intrude(struct story *story, struct adapter *intruder)
{
    struct wire *wire = story->network->cables[FIRST_INTERLINK][0].wire;
    while (wire->winner)
        story_run(story, wire->bit_ns);
    adapter_init(intruder, DEFAULT_ADAPTER, wire, wire_add_link(wire, 0, INPUT_NODE), false,
                 (struct adapter_listener){0});
}

static void a_peer_of_another_version_is_named_and_left_to_serve(void **state)
{
    struct plan plan = mixed_network(0);
    struct story *story = story_create(&plan);
    struct adapter peer;
    intrude(story, &peer);
    story_start_hub(story, 0);
    story_set_traffic(story, true);
    struct frame hello =
        wire_encode(&(struct datagram){WIRE_HELLO, 1, .hello = {.version = 2, .serving = true}});
    for (int i = 0; i < 40; i++) {
        adapter_write(&peer, &hello, story->network->now_ns);
        story_run(story, MS(5));
    }
    struct pair_view view = story_pair(story, 0).view;
    assert_int_equal(view.mismatch, MISMATCH_VERSION);
    assert_int_equal(view.peer_version, 2);
    assert_int_equal(story->heard[2].count, 0);

    story_run(story, MS(20));
    assert_true(story->heard[2].count > 0);
    story_destroy(story);
    adapter_free(&peer);
}

/* Hub b bears with `borne` frames from an intruder, and has cut the link off after `enough`. */
static void babble_on_one_interlink(struct frame (*draw)(struct prng *prng), unsigned borne,
                                    unsigned enough)
{
    FOR_EACH_SEED (seed, 10) {
        struct plan plan = mixed_network(seed);
        struct story *story = story_start(&plan);
        struct adapter intruder;
        intrude(story, &intruder);
        story->may_isolate = port_bit(FIRST_INTERLINK);
        story_run(story, MS(100));
        for (unsigned i = 0; i < enough; i++) {
            if (i == borne)
                assert_int_equal(story_port(story, 1, FIRST_INTERLINK).verdict.cause, CAUSE_NONE);
            struct frame frame = draw(&story->prng);
            adapter_write(&intruder, &frame, story->network->now_ns);
            story_run(story, MS(0.4));
        }
        assert_int_equal(story_port(story, 1, FIRST_INTERLINK).verdict.cause, CAUSE_BABBLING);
        story_set_traffic(story, false);
        story_run(story, MS(300));
        assert_false(story_pair(story, 1).degraded);
        story_assert_exact(story);
        adapter_free(&intruder);
    }
}

static struct frame draw_rubbish(struct prng *prng)
{
    canid_t id = CAN_EFF_FLAG | (canid_t)prng_below(prng, CAN_EFF_MASK);
    return numbered_frame(id, (uint32_t)prng_below(prng, INT32_MAX));
}

static void rubbish_on_one_interlink_costs_nothing(void **state)
{
    babble_on_one_interlink(draw_rubbish, 40, 200);
}

static struct frame draw_old_piece(struct prng *prng)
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
    FOR_EACH_SEED (seed, 10) {
        struct plan plan = plan_pair(seed, "sss", 0);
        plan.interlink_bitrate = 250000;
        unsigned busy = (unsigned)(seed % 3);
        plan.nodes[busy].period_ms = 0.7 + 0.08 * (double)(seed % 10);
        struct story *story = story_start(&plan);
        story_run(story, MS(150));
        unsigned shadow = !story_server(story);
        story_play(story, "%s:kill,for=0.1", story_hub_name(story, shadow));
        story_run(story, MS(400));
        for (unsigned i = 0; i < 3; i++)
            if (i != busy)
                assert_int_equal(story_port(story, shadow, i).totals.received, 0);
        assert_false(story_pair(story, shadow).degraded);
        story_destroy(story);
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
