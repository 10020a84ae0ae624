/* Races that random schedules have found, each written out so that it does not depend on how
 * schedules are drawn. A story's seed is only its timing: when each process wakes, and so on. */
#include "schedule.h"

#define US(count) ((count)*NS_PER_US)

enum {
    A,
    B
};

enum {
    TIMINGS = 100
};

/* A node that names no burst sends one frame at a time. */
static void play(struct fault_schedule story, const struct node_plan *nodes)
{
    for (unsigned i = 0; i < story.plan.node_count; i++) {
        story.plan.nodes[i] = nodes[i];
        story.plan.nodes[i].burst = nodes[i].burst ? nodes[i].burst : 1;
    }
    struct world *world = schedule_start(&story);
    schedule_play(&story, world);
    world_run(world, MS(400)); /* for any frame that comes late */
    schedule_assert_sound(&story, world);
    world_destroy(world);
}

/* For a timing that reaches the story's race. Few do, so choose again, with the mend undone, when
 * the timing of the simulator or of the hubs changes. */
static void play_timing(struct fault_schedule story, const struct node_plan *nodes, uint64_t timing)
{
    story.seed = timing;
    play(story, nodes);
}

/* Not for a story that also reaches one of the rare races that docs/replication.md admits. */
static void play_many_timings(struct fault_schedule story, const struct node_plan *nodes)
{
    for (uint64_t timing = 0; timing < TIMINGS; timing++)
        play_timing(story, nodes, timing);
}

/* No fault: the nodes start while the second hub still joins. Once its feed was ending, it kept the
 * server's own frames among those it held, and a dual node got one more than was sent. */
static void a_hub_that_joins_adds_no_repeating_frame(void **state)
{
    const struct node_plan nodes[] = {
        {SHARED, .period_ns = US(29184), .long_frames = true, .keeps_to_its_ids = true},
        {DUAL, .period_ns = US(82944), .burst = 3, .identical_percent = 100, .extended = true,
         .keeps_to_its_ids = true},
        {SHARED, .period_ns = US(41472), .burst = 3, .identical_percent = 50, .deaf_to = 0x21,
         .keeps_to_its_ids = true},
        {SHARED, .period_ns = US(384768), .burst = 3, .identical_percent = 50, .deaf_to = 0x07,
         .keeps_to_its_ids = true},
        {SHARED, .period_ns = US(12288), .identical_percent = 50},
        {SHARED, .period_ns = US(18432), .identical_percent = 100, .extended = true,
         .keeps_to_its_ids = true},
    };
    const struct fault_schedule story = {
        .seed = 0x1F1F865400FFF14A,
        .plan = {1000000, 500000, .interlinks = 2, .controller_depth = 1,
                 .longest_wake_ns = US(486), .node_count = COUNT_OF(nodes)},
    };
    play(story, nodes);
    play_timing(story, nodes, 70);
    play_timing(story, nodes, 142);
    play_timing(story, nodes, 263);
}

/* The server's copy of a frame reached a joining hub before the feed brought the frame itself. That
 * hub still owed the copy, and wrote it again when the server lost power. */
static void a_frame_that_waited_for_the_interlink_is_not_replayed_at_a_takeover(void **state)
{
    const struct node_plan nodes[] = {
        {SHARED, .period_ns = US(7680), .deaf_to = 0x10, .keeps_to_its_ids = true},
        {SHARED, .period_ns = US(132096), .burst = 4, .identical_percent = 50},
        {SHARED, .period_ns = US(34560), .extended = true, .long_frames = true,
         .keeps_to_its_ids = true},
        {SHARED, .period_ns = US(25344), .burst = 3, .identical_percent = 50,
         .keeps_to_its_ids = true},
        {SHARED, .period_ns = US(24576), .identical_percent = 50, .deaf_to = 0x21,
         .extended = true},
        {SHARED, .keeps_to_its_ids = true},
    };
    const struct fault_schedule story = {
        .seed = 0x4145AF3547939F6C,
        .plan = {500000, 500000, .interlinks = 1, .controller_depth = 3, .longest_wake_ns = US(245),
                 .node_count = COUNT_OF(nodes)},
        .fault_count = 2,
        .faults = {{HUB_POWER_LOSS, .hub = A, .duration_ns = US(2488)},
                   {LINK_DOWN, .hub = B, .port = 0, .duration_ns = US(22938)}},
    };
    play(story, nodes);
    play_many_timings(story, nodes);
}

/* The shadow wrote its own nodes' frames to a segment before the server had noticed the silence.
 * The server's guardian took them for that segment's forgeries. */
static void no_segment_is_blamed_for_what_the_shadow_writes_in_a_short_cut(void **state)
{
    const struct node_plan nodes[] = {
        {ONLY_B, .period_ns = US(13056), .identical_percent = 50},
        {ONLY_A, .period_ns = US(23040), .burst = 3, .identical_percent = 50,
         .keeps_to_its_ids = true},
        {SHARED, .period_ns = US(12288), .keeps_to_its_ids = true},
        {DUAL, .period_ns = US(9984), .identical_percent = 50},
        {ONLY_B, .period_ns = US(7680), .identical_percent = 50},
        {ONLY_A, .period_ns = US(8448), .keeps_to_its_ids = true},
    };
    const struct fault_schedule story = {
        .seed = 0xA7F28F21EF0D9DA2,
        .plan = {500000, 500000, .interlinks = 4, .controller_depth = 3, .longest_wake_ns = US(153),
                 .node_count = COUNT_OF(nodes)},
        .fault_count = 3,
        .faults = {{HANDOVER, .hub = B},
                   {INTERLINKS_CUT, .hub = B, .duration_ns = US(32719)},
                   {INTERLINKS_CUT, .hub = B, .duration_ns = US(10712)}},
    };
    play(story, nodes);
    play_timing(story, nodes, 95);
    play_timing(story, nodes, 400);
    play_timing(story, nodes, 633);
}

/* The shadow wrote a frame to the segments as soon as it gave the server up. The interlink came
 * back just then and brought the server the same frame, so both hubs wrote it. */
static void a_single_nodes_frame_comes_once_when_the_interlink_is_down_for_a_timeout(void **state)
{
    const struct node_plan nodes[] = {
        {SHARED, .keeps_to_its_ids = true},
        {SHARED, .period_ns = US(39936), .burst = 4, .identical_percent = 50, .long_frames = true,
         .keeps_to_its_ids = true},
        {ONLY_A, .period_ns = US(9216), .burst = 2, .keeps_to_its_ids = true},
    };
    const struct fault_schedule story = {
        .seed = 0xB6C62C54CB1C9890,
        .plan = {500000, 500000, .interlinks = 1, .controller_depth = 1, .longest_wake_ns = US(237),
                 .node_count = COUNT_OF(nodes)},
        .fault_count = 1,
        .faults = {{INTERLINKS_DOWN, .hub = B, .duration_ns = US(14394)}},
    };
    play(story, nodes);
    play_many_timings(story, nodes);
}

/* One hub wrote a frame to a segment before the other had noticed the cut. That one dropped the
 * copy as a forgery, and got the frame only after later ones. */
static void a_dual_node_keeps_its_order_behind_a_guardian_at_the_start_of_a_cut(void **state)
{
    const struct node_plan nodes[] = {
        {ONLY_B, .period_ns = US(3840), .identical_percent = 50, .keeps_to_its_ids = true},
        {DUAL, .period_ns = US(27648), .burst = 4, .keeps_to_its_ids = true},
        {SHARED, .period_ns = US(4992), .identical_percent = 50, .keeps_to_its_ids = true},
    };
    const struct fault_schedule story = {
        .seed = 0xD9B6C2B368F383B9,
        .plan = {500000, 500000, .interlinks = 1, .controller_depth = 1, .longest_wake_ns = US(329),
                 .node_count = COUNT_OF(nodes)},
        .fault_count = 2,
        .faults = {{INTERLINKS_CUT, .hub = A, .duration_ns = US(11885)},
                   {INTERLINKS_DOWN, .hub = A, .duration_ns = US(116633)}},
    };
    play(story, nodes);
}

/* The same race in a long cut: the other hub's single node never got the frame. */
static void a_dual_nodes_frame_is_not_lost_behind_a_guardian_at_the_start_of_a_cut(void **state)
{
    const struct node_plan nodes[] = {
        {SHARED, .period_ns = US(17408), .extended = true, .keeps_to_its_ids = true},
        {ONLY_B, .period_ns = US(6144), .identical_percent = 50},
        {DUAL, .period_ns = US(7680), .keeps_to_its_ids = true},
        {SHARED, .period_ns = US(30720), .burst = 4, .keeps_to_its_ids = true},
    };
    const struct fault_schedule story = {
        .seed = 0x3E97606DE3705BF3,
        .plan = {1000000, 500000, .interlinks = 2, .controller_depth = 1,
                 .longest_wake_ns = US(219), .node_count = COUNT_OF(nodes)},
        .fault_count = 1,
        .faults = {{INTERLINKS_DOWN, .hub = A, .duration_ns = US(154006)}},
    };
    play(story, nodes);
    play_many_timings(story, nodes);
}

/* The shadow saw the server's copy on a segment just before it noticed the cut. When the node sent
 * the frame again on its other link, the shadow took it for new and wrote it too. */
static void a_dual_nodes_second_try_is_not_written_again_in_a_cut(void **state)
{
    const struct node_plan nodes[] = {
        {SHARED, .period_ns = US(44544), .identical_percent = 100, .keeps_to_its_ids = true},
        {ONLY_A, .period_ns = US(21504), .burst = 4, .identical_percent = 100,
         .keeps_to_its_ids = true},
        {DUAL, .period_ns = US(258048), .burst = 3, .long_frames = true, .keeps_to_its_ids = true},
    };
    const struct fault_schedule story = {
        .seed = 0xAE6E589D9130B4B4,
        .plan = {500000, 500000, .interlinks = 2, .controller_depth = 3, .longest_wake_ns = US(138),
                 .node_count = COUNT_OF(nodes)},
        .fault_count = 2,
        .faults = {{INTERLINKS_CUT, .hub = A, .duration_ns = US(38666)},
                   {INTERLINKS_DOWN, .hub = B, .duration_ns = US(253614)}},
    };
    play(story, nodes);
    play_many_timings(story, nodes);
}

/* The same race, which hubs that wake slowly reach in about one timing of fifty. */
static void a_dual_nodes_second_try_is_not_written_again_by_slow_hubs(void **state)
{
    const struct node_plan nodes[] = {
        {SHARED, .period_ns = MS(45), .identical_percent = 100, .keeps_to_its_ids = true},
        {ONLY_A, .period_ns = MS(22), .burst = 4, .identical_percent = 100,
         .keeps_to_its_ids = true},
        {DUAL, .period_ns = MS(259), .burst = 4, .identical_percent = 50, .long_frames = true},
    };
    const struct fault_schedule story = {
        .plan = {1000000, 500000, .interlinks = 2, .controller_depth = 3,
                 .longest_wake_ns = US(500), .node_count = COUNT_OF(nodes)},
        .fault_count = 1,
        .faults = {{INTERLINKS_CUT, .hub = A, .duration_ns = MS(120)}},
    };
    play_many_timings(story, nodes);
}

/* While the hubs were apart, the server's frames on several segments looked like a loop to the
 * shadow. The verdict outlived the cut, and cost a frame at the next takeover. */
static void a_shadow_that_saw_a_false_loop_in_a_cut_takes_over_without_loss(void **state)
{
    const struct node_plan nodes[] = {
        {DUAL, .period_ns = US(13824), .deaf_to = 0x36, .extended = true},
        {SHARED, .period_ns = US(195072), .burst = 2, .identical_percent = 50, .long_frames = true},
        {ONLY_A, .period_ns = US(47616), .burst = 2, .echo = true},
        {.place = SHARED},
        {ONLY_B, .period_ns = US(4224), .identical_percent = 100, .echo = true},
        {SHARED, .period_ns = US(23040), .burst = 4, .identical_percent = 50},
    };
    const struct fault_schedule story = {
        .seed = 0x7707061F21503D4B,
        .plan = {1000000, 1000000, .interlinks = 3, .controller_depth = 3,
                 .longest_wake_ns = US(247), .node_count = COUNT_OF(nodes)},
        .fault_count = 3,
        .faults = {{INTERLINKS_CUT, .hub = A, .duration_ns = US(127309)},
                   {INTERLINKS_DOWN, .hub = A, .duration_ns = US(168482)},
                   {HUB_FREEZE, .hub = B, .duration_ns = US(114511)}},
    };
    play(story, nodes);
    play_timing(story, nodes, 246);
    play_many_timings(story, nodes);
}

/* A hub took repeats that came through the tunnel for old ones that its own link had brought,
 * though the peer had long since had those. It dropped them. */
static void a_dual_nodes_repeating_frame_keeps_its_count_across_a_noisy_link(void **state)
{
    const struct node_plan nodes[] = {
        {SHARED, .period_ns = US(6400), .identical_percent = 50},
        {DUAL, .period_ns = US(24960), .identical_percent = 50},
        {SHARED, .period_ns = US(22400), .identical_percent = 50, .deaf_to = 0x18},
        {DUAL, .period_ns = US(44160), .deaf_to = 0x15, .keeps_to_its_ids = true},
        {DUAL, .period_ns = US(76160), .identical_percent = 100, .deaf_to = 0x01},
    };
    const struct fault_schedule story = {
        .seed = 0x27BB1091CB2024DA,
        .plan = {500000, 1000000, .interlinks = 1, .controller_depth = 1, .longest_wake_ns = US(50),
                 .node_count = COUNT_OF(nodes)},
        .fault_count = 1,
        .faults = {{LINK_NOISE, .hub = A, .port = 1, .duration_ns = US(31448)}},
    };
    play(story, nodes);
    play_timing(story, nodes, 183);
    play_many_timings(story, nodes);
}

/* The returning hub took a repeating frame for proof that the tunnel had caught up with its link.
 * It dropped what it held, and a later frame overtook those. */
static void a_dual_node_keeps_its_order_when_a_crashed_hub_returns(void **state)
{
    const struct node_plan nodes[] = {
        {DUAL, .period_ns = US(17408), .burst = 4, .identical_percent = 50},
        {DUAL, .period_ns = US(115712), .burst = 2, .extended = true, .keeps_to_its_ids = true},
    };
    const struct fault_schedule story = {
        .seed = 0xF97ABE6AE61624BE,
        .plan = {1000000, 500000, .interlinks = 2, .controller_depth = 3,
                 .longest_wake_ns = US(334), .node_count = COUNT_OF(nodes)},
        .fault_count = 2,
        .faults = {{HUB_CRASH, .hub = A, .duration_ns = US(35566)},
                   {HUB_POWER_LOSS, .hub = B, .duration_ns = US(85461)}},
    };
    play(story, nodes);
    play_many_timings(story, nodes);
}

/* With the interlink gone, only the dual node's own second try takes its frames to the other hub.
 * Each must come once and in order, also when the tunnel then brings it too. */
static void a_dual_node_gets_through_cuts_and_a_crash_with_no_shared_segment(void **state)
{
    const struct node_plan nodes[] = {
        {DUAL, .period_ns = US(5120), .long_frames = true, .keeps_to_its_ids = true},
        {ONLY_B, .period_ns = US(3840), .identical_percent = 100, .keeps_to_its_ids = true},
    };
    const struct fault_schedule story = {
        .seed = 0xE296FFB89CFCCF63,
        .plan = {500000, 500000, .interlinks = 1, .controller_depth = 1, .longest_wake_ns = US(148),
                 .node_count = COUNT_OF(nodes)},
        .fault_count = 3,
        .faults = {{INTERLINKS_DOWN, .hub = B, .duration_ns = US(12616)},
                   {HUB_CRASH, .hub = A, .duration_ns = US(45745)},
                   {INTERLINKS_CUT, .hub = B, .duration_ns = US(213340)}},
    };
    play(story, nodes);
    play_many_timings(story, nodes);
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
