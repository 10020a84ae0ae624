/* Races that random schedules have found, each written out so that it does not depend on how
 * schedules are drawn. A story's seed is only its timing: when each process wakes, and so on. */
#include "story.h"

#define HANDOVER_AT_B "handover"

enum {
    TIMINGS = 15,
    TIMINGS_TO_FAIL = 400,
};

struct race {
    const struct node_plan *nodes;
    unsigned node_count;
    uint32_t bitrate, interlink_bitrate;
    unsigned interlinks;
    enum adapter_kind adapter;
    double hub_delay_ms;
    const char *faults[4];
};

static struct story *tell(uint64_t seed, const void *context)
{
    const struct race *race = context;
    struct plan plan = plan_lone_hub(seed, race->node_count, 0);
    memcpy(plan.nodes, race->nodes, race->node_count * sizeof *race->nodes);
    plan.bitrate = race->bitrate;
    plan.interlink_bitrate = race->interlink_bitrate;
    plan.interlinks = race->interlinks;
    plan.adapter = race->adapter;
    plan.hub_delay_ms = race->hub_delay_ms;

    struct story *story = story_start(&plan);
    story_run(story, story_draw_ns(story, 60, 80));
    for (const char *const *fault = race->faults; *fault; fault++) {
        if (strcmp(*fault, HANDOVER_AT_B) == 0)
            story_hand_over(story, 1);
        else if (strstr(*fault, ":kill") || strstr(*fault, ":freeze"))
            story_play(story, "%s,after-writes=%u", *fault, (unsigned)(seed % 8));
        else
            story_play(story, "%s", *fault);
        story_settle(story);
    }
    return story;
}

static void play_many_timings(const struct race *race)
{
    FOR_EACH_SEED (seed, TIMINGS)
        story_assert_exact(tell(seed, race));
}

static void expect_failure(const struct race *race, unsigned symptoms)
{
    story_expect_failure(symptoms, tell, race, TIMINGS_TO_FAIL);
}

/* For a race that is mended, in a story that still fails for its repeating frames. */
static void expect_failure_unless_counting(const struct race *race, unsigned symptoms)
{
    expect_failure(race, symptoms);
    struct node_plan nodes[MOST_NODES];
    for (unsigned i = 0; i < race->node_count; i++) {
        nodes[i] = race->nodes[i];
        nodes[i].pattern = COUNTING;
    }
    struct race counting = *race;
    counting.nodes = nodes;
    play_many_timings(&counting);
}

/* No fault: the nodes start while the second hub still joins. Once its feed was ending, it kept the
 * server's own frames among those it held, and a dual node got one more than was sent. */
static void a_hub_that_joins_adds_no_repeating_frame(void **state)
{
    const struct node_plan nodes[] = {
        {SHARED, .period_ms = 29.184, .long_frames = true, .keeps_to_its_ids = true},
        {DUAL, CONSTANT, .period_ms = 82.944, .burst = 3, .extended = true,
         .keeps_to_its_ids = true},
        {SHARED, HALF_CONSTANT, .period_ms = 41.472, .burst = 3, .deaf_to = 0x21,
         .keeps_to_its_ids = true},
        {SHARED, HALF_CONSTANT, .period_ms = 384.768, .burst = 3, .deaf_to = 0x07,
         .keeps_to_its_ids = true},
        {SHARED, HALF_CONSTANT, .period_ms = 12.288},
        {SHARED, CONSTANT, .period_ms = 18.432, .extended = true, .keeps_to_its_ids = true},
    };
    struct race race = {nodes,
                        COUNT_OF(nodes),
                        .bitrate = 1000000,
                        .interlink_bitrate = 500000,
                        .interlinks = 2,
                        .adapter = ADAPTER_FLEXCAN,
                        .hub_delay_ms = 0.486};
    play_many_timings(&race);
}

/* The server's copy of a frame reached a joining hub before the feed brought the frame itself. That
 * hub still owed the copy, and wrote it again when the server lost power. */
static void a_frame_that_waited_for_the_interlink_is_not_replayed_at_a_takeover(void **state)
{
    const struct node_plan nodes[] = {
        {SHARED, .period_ms = 7.68, .deaf_to = 0x10, .keeps_to_its_ids = true},
        {SHARED, HALF_CONSTANT, .period_ms = 132.096, .burst = 4},
        {SHARED, .period_ms = 34.56, .extended = true, .long_frames = true,
         .keeps_to_its_ids = true},
        {SHARED, HALF_CONSTANT, .period_ms = 25.344, .burst = 3, .keeps_to_its_ids = true},
        {SHARED, HALF_CONSTANT, .period_ms = 24.576, .deaf_to = 0x21, .extended = true},
        {SHARED, .keeps_to_its_ids = true},
    };
    struct race race = {nodes,
                        COUNT_OF(nodes),
                        .bitrate = 500000,
                        .interlink_bitrate = 500000,
                        .interlinks = 1,
                        .adapter = ADAPTER_MCP251XFD,
                        .hub_delay_ms = 0.245,
                        .faults = {"a:off,for=0.002488", "n0.b:down,for=0.022938"}};
    expect_failure_unless_counting(&race, DOUBLES);
}

/* The shadow wrote its own nodes' frames to a segment before the server had noticed the silence.
 * The server's guardian took them for that segment's forgeries. */
static void no_segment_is_blamed_for_what_the_shadow_writes_in_a_short_cut(void **state)
{
    const struct node_plan nodes[] = {
        {ONLY_B, HALF_CONSTANT, .period_ms = 13.056},
        {ONLY_A, HALF_CONSTANT, .period_ms = 23.04, .burst = 3, .keeps_to_its_ids = true},
        {SHARED, .period_ms = 12.288, .keeps_to_its_ids = true},
        {DUAL, HALF_CONSTANT, .period_ms = 9.984},
        {ONLY_B, HALF_CONSTANT, .period_ms = 7.68},
        {ONLY_A, .period_ms = 8.448, .keeps_to_its_ids = true},
    };
    struct race race = {nodes,
                        COUNT_OF(nodes),
                        .bitrate = 500000,
                        .interlink_bitrate = 500000,
                        .interlinks = 4,
                        .adapter = ADAPTER_MCP251XFD,
                        .hub_delay_ms = 0.153,
                        .faults = {HANDOVER_AT_B, "interlinks.b:cut,for=0.032719",
                                   "interlinks.b:cut,for=0.010712"}};
    expect_failure_unless_counting(&race, REORDERS);
}

/* The shadow wrote a frame to the segments as soon as it gave the server up. The interlink came
 * back just then and brought the server the same frame, so both hubs wrote it. */
static void a_single_nodes_frame_comes_once_when_the_interlink_is_down_for_a_timeout(void **state)
{
    const struct node_plan nodes[] = {
        {SHARED, .keeps_to_its_ids = true},
        {SHARED, HALF_CONSTANT, .period_ms = 39.936, .burst = 4, .long_frames = true,
         .keeps_to_its_ids = true},
        {ONLY_A, .period_ms = 9.216, .burst = 2, .keeps_to_its_ids = true},
    };
    struct race race = {nodes,
                        COUNT_OF(nodes),
                        .bitrate = 500000,
                        .interlink_bitrate = 500000,
                        .interlinks = 1,
                        .adapter = ADAPTER_FLEXCAN,
                        .hub_delay_ms = 0.237,
                        .faults = {"interlinks.b:down,for=0.014394"}};
    play_many_timings(&race);
}

/* One hub wrote a frame to a segment before the other had noticed the cut. That one dropped the
 * copy as a forgery, and got the frame only after later ones. */
static void a_dual_node_keeps_its_order_behind_a_guardian_at_the_start_of_a_cut(void **state)
{
    const struct node_plan nodes[] = {
        {ONLY_B, HALF_CONSTANT, .period_ms = 3.84, .keeps_to_its_ids = true},
        {DUAL, .period_ms = 27.648, .burst = 4, .keeps_to_its_ids = true},
        {SHARED, HALF_CONSTANT, .period_ms = 4.992, .keeps_to_its_ids = true},
    };
    struct race race = {
        nodes,
        COUNT_OF(nodes),
        .bitrate = 500000,
        .interlink_bitrate = 500000,
        .interlinks = 1,
        .adapter = ADAPTER_FLEXCAN,
        .hub_delay_ms = 0.329,
        .faults = {"interlinks.a:cut,for=0.011885", "interlinks.a:down,for=0.116633"}};
    expect_failure(&race, REORDERS);
}

/* The same race in a long cut: the other hub's single node never got the frame. */
static void a_dual_nodes_frame_is_not_lost_behind_a_guardian_at_the_start_of_a_cut(void **state)
{
    const struct node_plan nodes[] = {
        {SHARED, .period_ms = 17.408, .extended = true, .keeps_to_its_ids = true},
        {ONLY_B, HALF_CONSTANT, .period_ms = 6.144},
        {DUAL, .period_ms = 7.68, .keeps_to_its_ids = true},
        {SHARED, .period_ms = 30.72, .burst = 4, .keeps_to_its_ids = true},
    };
    struct race race = {nodes,
                        COUNT_OF(nodes),
                        .bitrate = 1000000,
                        .interlink_bitrate = 500000,
                        .interlinks = 2,
                        .adapter = ADAPTER_FLEXCAN,
                        .hub_delay_ms = 0.219,
                        .faults = {"interlinks.a:down,for=0.154006"}};
    expect_failure_unless_counting(&race, REORDERS);
}

/* The shadow saw the server's copy on a segment just before it noticed the cut. When the node sent
 * the frame again on its other link, the shadow took it for new and wrote it too. */
static void a_dual_nodes_second_try_is_not_written_again_in_a_cut(void **state)
{
    const struct node_plan nodes[] = {
        {SHARED, CONSTANT, .period_ms = 44.544, .keeps_to_its_ids = true},
        {ONLY_A, CONSTANT, .period_ms = 21.504, .burst = 4, .keeps_to_its_ids = true},
        {DUAL, .period_ms = 258.048, .burst = 3, .long_frames = true, .keeps_to_its_ids = true},
    };
    struct race race = {
        nodes,
        COUNT_OF(nodes),
        .bitrate = 500000,
        .interlink_bitrate = 500000,
        .interlinks = 2,
        .adapter = ADAPTER_MCP251XFD,
        .hub_delay_ms = 0.138,
        .faults = {"interlinks.a:cut,for=0.038666", "interlinks.b:down,for=0.253614"}};
    expect_failure(&race, LOSES);
}

/* The same race, which hubs that wake slowly reach in about one timing of fifty. */
static void a_dual_nodes_second_try_is_not_written_again_by_slow_hubs(void **state)
{
    const struct node_plan nodes[] = {
        {SHARED, CONSTANT, .period_ms = 45, .keeps_to_its_ids = true},
        {ONLY_A, CONSTANT, .period_ms = 22, .burst = 4, .keeps_to_its_ids = true},
        {DUAL, HALF_CONSTANT, .period_ms = 259, .burst = 4, .long_frames = true},
    };
    struct race race = {nodes,
                        COUNT_OF(nodes),
                        .bitrate = 1000000,
                        .interlink_bitrate = 500000,
                        .interlinks = 2,
                        .adapter = ADAPTER_MCP251XFD,
                        .hub_delay_ms = 0.5,
                        .faults = {"interlinks.a:cut,for=0.12"}};
    expect_failure_unless_counting(&race, DOUBLES);
}

/* While the hubs were apart, the server's frames on several segments looked like a loop to the
 * shadow. The verdict outlived the cut, and cost a frame at the next takeover. */
static void a_shadow_that_saw_a_false_loop_in_a_cut_takes_over_without_loss(void **state)
{
    const struct node_plan nodes[] = {
        {DUAL, .period_ms = 13.824, .deaf_to = 0x36, .extended = true},
        {SHARED, HALF_CONSTANT, .period_ms = 195.072, .burst = 2, .long_frames = true},
        {ONLY_A, .period_ms = 47.616, .burst = 2, .echo = true},
        {.place = SHARED},
        {ONLY_B, CONSTANT, .period_ms = 4.224, .echo = true},
        {SHARED, HALF_CONSTANT, .period_ms = 23.04, .burst = 4},
    };
    struct race race = {nodes,
                        COUNT_OF(nodes),
                        .bitrate = 1000000,
                        .interlink_bitrate = 1000000,
                        .interlinks = 3,
                        .adapter = ADAPTER_MCP251XFD,
                        .hub_delay_ms = 0.247,
                        .faults = {"interlinks.a:cut,for=0.127309",
                                   "interlinks.a:down,for=0.168482", "b:freeze,for=0.114511"}};
    expect_failure(&race, LOSES);
}

/* A hub took repeats that came through the tunnel for old ones that its own link had brought,
 * though the peer had long since had those. It dropped them. */
static void a_dual_nodes_repeating_frame_keeps_its_count_across_a_noisy_link(void **state)
{
    const struct node_plan nodes[] = {
        {SHARED, HALF_CONSTANT, .period_ms = 6.4},
        {DUAL, HALF_CONSTANT, .period_ms = 24.96},
        {SHARED, HALF_CONSTANT, .period_ms = 22.4, .deaf_to = 0x18},
        {DUAL, .period_ms = 44.16, .deaf_to = 0x15, .keeps_to_its_ids = true},
        {DUAL, CONSTANT, .period_ms = 76.16, .deaf_to = 0x01},
    };
    struct race race = {nodes,
                        COUNT_OF(nodes),
                        .bitrate = 500000,
                        .interlink_bitrate = 1000000,
                        .interlinks = 1,
                        .adapter = ADAPTER_FLEXCAN,
                        .hub_delay_ms = 0.05,
                        .faults = {"n1.a:noise,ber=0.1,for=0.031448"}};
    expect_failure_unless_counting(&race, LOSES);
}

/* The returning hub took a repeating frame for proof that the tunnel had caught up with its link.
 * It dropped what it held, and a later frame overtook those. */
static void a_dual_node_keeps_its_order_when_a_crashed_hub_returns(void **state)
{
    const struct node_plan nodes[] = {
        {DUAL, HALF_CONSTANT, .period_ms = 17.408, .burst = 4},
        {DUAL, .period_ms = 115.712, .burst = 2, .extended = true, .keeps_to_its_ids = true},
    };
    struct race race = {nodes,
                        COUNT_OF(nodes),
                        .bitrate = 1000000,
                        .interlink_bitrate = 500000,
                        .interlinks = 2,
                        .adapter = ADAPTER_MCP251XFD,
                        .hub_delay_ms = 0.334,
                        .faults = {"a:kill,for=0.035566", "b:off,for=0.085461"}};
    expect_failure(&race, REORDERS);
}

/* With the interlink gone, only the dual node's own second try takes its frames to the other hub.
 * Each must come once and in order, also when the tunnel then brings it too. */
static void a_dual_node_gets_through_cuts_and_a_crash_with_no_shared_segment(void **state)
{
    const struct node_plan nodes[] = {
        {DUAL, .period_ms = 5.12, .long_frames = true, .keeps_to_its_ids = true},
        {ONLY_B, CONSTANT, .period_ms = 3.84, .keeps_to_its_ids = true},
    };
    struct race race = {nodes,
                        COUNT_OF(nodes),
                        .bitrate = 500000,
                        .interlink_bitrate = 500000,
                        .interlinks = 1,
                        .adapter = ADAPTER_FLEXCAN,
                        .hub_delay_ms = 0.148,
                        .faults = {"interlinks.b:down,for=0.012616", "a:kill,for=0.045745",
                                   "interlinks.b:cut,for=0.21334"}};
    expect_failure(&race, ISOLATES);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_hub_that_joins_adds_no_repeating_frame),
        cmocka_unit_test(a_frame_that_waited_for_the_interlink_is_not_replayed_at_a_takeover),
        cmocka_unit_test(no_segment_is_blamed_for_what_the_shadow_writes_in_a_short_cut),
        cmocka_unit_test(a_single_nodes_frame_comes_once_when_the_interlink_is_down_for_a_timeout),
        cmocka_unit_test(a_dual_node_keeps_its_order_behind_a_guardian_at_the_start_of_a_cut),
        cmocka_unit_test(a_dual_nodes_frame_is_not_lost_behind_a_guardian_at_the_start_of_a_cut),
        cmocka_unit_test(a_dual_nodes_second_try_is_not_written_again_in_a_cut),
        cmocka_unit_test(a_dual_nodes_second_try_is_not_written_again_by_slow_hubs),
        cmocka_unit_test(a_shadow_that_saw_a_false_loop_in_a_cut_takes_over_without_loss),
        cmocka_unit_test(a_dual_nodes_repeating_frame_keeps_its_count_across_a_noisy_link),
        cmocka_unit_test(a_dual_node_keeps_its_order_when_a_crashed_hub_returns),
        cmocka_unit_test(a_dual_node_gets_through_cuts_and_a_crash_with_no_shared_segment),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
