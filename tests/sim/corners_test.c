/* Failovers that random schedules reach only once in many thousands. */
#include "story.h"

enum {
    SEEDS = 10
};

static struct plan network_of(uint64_t seed, unsigned interlinks, unsigned count,
                              const struct node_plan *nodes)
{
    struct plan plan = plan_lone_hub(seed, count, 0);
    plan.bitrate = 1000000;
    plan.interlinks = interlinks;
    plan.adapter = ADAPTER_MCP251XFD;
    memcpy(plan.nodes, nodes, count * sizeof *nodes);
    return plan;
}

static void finish(struct story *story)
{
    story_run(story, MS(200));
    story_assert_exact(story);
}

static bool is_degraded(const struct story *story, unsigned hub)
{
    return story_pair(story, hub).degraded;
}

static void a_dual_node_is_served_though_the_first_segment_may_not_carry_its_frames(void **state)
{
    const struct node_plan nodes[] = {
        {SHARED, .keeps_to_its_ids = true}, {.place = SHARED}, {DUAL, .period_ms = 5}};
    FOR_EACH_SEED (seed, SEEDS) {
        struct plan plan = network_of(seed, 2, COUNT_OF(nodes), nodes);
        struct story *story = story_start(&plan);
        story_run(story, MS(150));
        story_play(story, "%s:kill,after-writes=%u,for=0.3",
                   story_hub_name(story, story_server(story)), (unsigned)(seed % 8));
        finish(story);
    }
}

/* Extended frames cross in pieces that win arbitration against standard ones. */
static void a_burst_on_the_interlink_does_not_silence_the_other_hub(void **state)
{
    const struct node_plan nodes[] = {{.place = SHARED},
                                      {ONLY_A, .period_ms = 150, .burst = 40, .extended = true},
                                      {ONLY_B, .period_ms = 4}};
    FOR_EACH_SEED (seed, SEEDS) {
        struct plan plan = network_of(seed, 1, COUNT_OF(nodes), nodes);
        plan.interlink_bitrate = 300000;
        struct story *story = story_start(&plan);
        story_run(story, MS(100));
        for (int i = 0; i < 1000; i++) {
            assert_int_equal(story_pair(story, 0).view.peer, PEER_UP);
            story_run(story, MS(0.5));
        }
        finish(story);
    }
}

static void frames_go_by_a_segment_while_the_server_is_heard_but_deaf(void **state)
{
    const struct node_plan nodes[] = {
        {.place = SHARED}, {.place = SHARED}, {ONLY_A, .period_ms = 5}, {ONLY_B, .period_ms = 5}};
    FOR_EACH_SEED (seed, SEEDS) {
        struct plan plan = network_of(seed, 1, COUNT_OF(nodes), nodes);
        struct story *story = story_start(&plan);
        story_run(story, MS(150));
        unsigned server = story_server(story);
        story_isolate(story, server, COUNT_OF(nodes));
        story_run(story, MS(300));
        story_release(story, server, COUNT_OF(nodes));
        finish(story);
    }
}

static void a_takeover_is_not_held_off_by_a_rivalry_that_is_over(void **state)
{
    const struct node_plan nodes[] = {
        {SHARED, .period_ms = 2}, {.place = SHARED}, {.place = SHARED}};
    FOR_EACH_SEED (seed, 2) {
        struct plan plan = network_of(seed, 1, COUNT_OF(nodes), nodes);
        struct story *story = story_start(&plan);
        story_run(story, MS(100));
        story_fault(story, "il0:cut,for=4.8");
        for (int round = 0; round < 4; round++) {
            unsigned server = story_server(story);
            story_isolate(story, server, 0);
            story_run(story, MS(1100));
            story_release(story, server, 0);
            story_run(story, MS(100));
        }
        story_run(story, MS(300));

        story_fault(story, "%s:kill", story_hub_name(story, seed % 2));
        story_run(story, MS(5));
        unsigned heard = story->heard[1].count;
        story_run(story, MS(20));
        assert_true(story->heard[1].count > heard);
        story_destroy(story);
    }
}

/* The shadow must not conclude from a late report that nobody sends on a segment. */
static void a_server_that_reads_late_does_not_make_the_shadow_miscount(void **state)
{
    const struct node_plan sender = {SHARED, HALF_CONSTANT, .period_ms = 1};
    const struct node_plan nodes[] = {sender, sender, {.place = SHARED}};
    FOR_EACH_SEED (seed, SEEDS) {
        struct plan plan = network_of(seed, 2, COUNT_OF(nodes), nodes);
        plan.interlink_bitrate = 1000000;
        struct story *story = story_start(&plan);
        story_run(story, MS(100));
        unsigned server = story_server(story);
        story->network->daemons[server].lag_ns = MS(6);
        story_play(story, "n1.%s:down,for=0.2", story_hub_name(story, server));
        finish(story);
    }
}

static void the_network_is_not_whole_while_a_joining_hub_is_behind(void **state)
{
    const struct node_plan nodes[] = {{SHARED, .period_ms = 1}, {.place = SHARED}};
    struct plan plan = network_of(0, 1, COUNT_OF(nodes), nodes);
    plan.interlink_bitrate = 250000;
    struct story *story = story_start(&plan);
    story_run(story, MS(300));
    unsigned shadow = !story_server(story);
    story_play(story, "%s:kill,for=0.1", story_hub_name(story, shadow));
    for (int i = 0; i < 5000 && is_degraded(story, shadow); i++)
        story_run(story, MS(0.1));
    assert_false(is_degraded(story, shadow));
    uint64_t tunnelled = story_pair(story, !shadow).tunnelled;
    story_run(story, MS(100));
    assert_int_equal(story_pair(story, !shadow).tunnelled, tunnelled);
    finish(story);
}

/* Two faults at once may cost frames, but must not hold up the later ones. */
static void a_single_node_is_heard_again_after_its_hub_has_frozen_while_apart(void **state)
{
    const struct node_plan nodes[] = {
        {SHARED, .period_ms = 1}, {.place = SHARED}, {ONLY_B, .period_ms = 1}};
    FOR_EACH_SEED (seed, SEEDS) {
        struct plan plan = network_of(seed, 1, COUNT_OF(nodes), nodes);
        plan.interlink_bitrate = 1000000;
        struct story *story = story_start(&plan);
        story_run(story, MS(100));
        if (story_server(story) == 0)
            story_hand_over(story, 0);
        story_fault(story, "il0:cut,at=0.1 b:freeze,after-writes=%u,at=0.2,for=0.025",
                    (unsigned)(seed % 8));
        story_run(story, MS(325));
        uint32_t latest = 0;
        for (unsigned i = 0; i < story->heard[1].count; i++) {
            const struct frame *frame = &frame_queue_at(&story->heard[1], i)->frame;
            latest = traffic_sender(frame) == 2 ? frame_number(frame) : latest;
        }
        assert_in_range(story->sent[2] - latest, 1, 20);
        story_destroy(story);
    }
}

static void a_dual_node_keeps_its_order_when_a_link_returns_ahead_of_the_tunnel(void **state)
{
    const struct node_plan nodes[] = {
        {.place = SHARED}, {.place = SHARED}, {DUAL, HALF_CONSTANT, .period_ms = 2}};
    FOR_EACH_SEED (seed, SEEDS) {
        struct plan plan = network_of(seed, 1, COUNT_OF(nodes), nodes);
        struct story *story = story_start(&plan);
        story_run(story, MS(200));
        unsigned server = story_server(story);
        story->network->daemons[!server].lag_ns = MS(10);
        story_play(story, "n2.%s:down,for=0.1", story_hub_name(story, server));
        finish(story);
    }
}

/* The request and its withdrawal reach the server together when the interlink is back. */
static void a_feed_that_is_withdrawn_at_once_is_closed(void **state)
{
    const struct node_plan nodes[] = {{.place = SHARED}, {.place = SHARED}};
    FOR_EACH_SEED (seed, 3 * SEEDS) {
        struct plan plan = network_of(seed, 1, COUNT_OF(nodes), nodes);
        plan.hub_delay_ms = 2;
        plan.interlink_bitrate = 1000000;
        struct story *story = story_start(&plan);
        story_run(story, MS(100));
        const char *shadow = story_hub_name(story, !story_server(story));
        story_play(story, "il0.%s:down,for=0.033 n1.%s:down,for=0.003", shadow, shadow);
        story_run(story, MS(100));
        assert_false(is_degraded(story, 0) || is_degraded(story, 1));
        story_destroy(story);
    }
}

static void an_interlink_that_cannot_keep_up_degrades_the_network(void **state)
{
    const struct node_plan nodes[] = {{ONLY_A, .period_ms = 1, .burst = 2}, {.place = ONLY_B}};
    struct plan plan = network_of(0, 2, COUNT_OF(nodes), nodes);
    plan.interlink_bitrate = 250000;
    struct story *story = story_start(&plan);
    story_run(story, MS(500));
    struct pair_status status = story_pair(story, 0);
    assert_true(status.view.peer == PEER_UP && status.degraded && !status.tolerates_fault);
    story_set_traffic(story, false);
    story_run(story, MS(200));
    assert_false(is_degraded(story, 0));
    story_destroy(story);
}

static void freeze(struct story *story, unsigned hub, int64_t duration_ns)
{
    story_play(story, "%s:freeze,for=%g", story_hub_name(story, hub), ns_to_ms(duration_ns) / 1000);
}

/* It has read a second of a repeating frame before its feed starts. Short stalls then make the
 * server's writes lag, as on a busy machine. */
static void a_hub_that_rejoins_after_a_freeze_keeps_count_of_a_repeating_frame(void **state)
{
    const struct node_plan nodes[] = {
        {SHARED, HALF_CONSTANT, .period_ms = 2, .burst = 2}, {.place = SHARED}, {.place = SHARED}};
    FOR_EACH_SEED (seed, SEEDS) {
        struct plan plan = network_of(seed, 2, COUNT_OF(nodes), nodes);
        plan.interlink_bitrate = 1000000;
        plan.settings =
            "max_age_ms = 1000; replication = { heartbeat_ms = 20; timeout_ms = 100; };";
        struct story *story = story_start(&plan);
        story_set_traffic(story, false);
        story_run(story, MS(500));
        story_set_traffic(story, true);
        story_run(story, MS(100));
        unsigned first = story_server(story);
        freeze(story, first, MS(1200));
        for (int64_t lag_ns = MS(1000); lag_ns >= 0; lag_ns -= MS(20)) {
            story->network->daemons[first].lag_ns = lag_ns;
            story_run(story, MS(1));
        }
        for (int i = 0; i < 100 && (is_degraded(story, 0) || is_degraded(story, 1)); i++) {
            unsigned stalled = (unsigned)prng_below(&story->prng, MAX_HUBS);
            freeze(story, stalled, story_draw_ns(story, 1, 60));
            story_run(story, story_draw_ns(story, 2, 32));
        }
        assert_false(is_degraded(story, 0) || is_degraded(story, 1));

        freeze(story, !first, MS(300));
        story_assert_exact(story);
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
        cmocka_unit_test(the_network_is_not_whole_while_a_joining_hub_is_behind),
        cmocka_unit_test(a_single_node_is_heard_again_after_its_hub_has_frozen_while_apart),
        cmocka_unit_test(a_dual_node_keeps_its_order_when_a_link_returns_ahead_of_the_tunnel),
        cmocka_unit_test(a_feed_that_is_withdrawn_at_once_is_closed),
        cmocka_unit_test(an_interlink_that_cannot_keep_up_degrades_the_network),
        cmocka_unit_test(a_hub_that_rejoins_after_a_freeze_keeps_count_of_a_repeating_frame),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
