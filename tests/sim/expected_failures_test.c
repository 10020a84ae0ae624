/* What a pair of hubs is known to get wrong. Each test asserts that its case still fails in the
 * stated way, so a case that is mended must move to an ordinary test. SIM_EXPLAIN=1 prints each
 * failure.
 *
 * The classes of schedule with a known fault are in classes.c, and are tested here too. */
#include "schedule.h"

enum {
    ISOTP_FRAMES = 586, /* of a message of 4095 bytes */
    MOST_SEEDS = 300,
    CONTROL_SEEDS = 2,
};

struct known_fault {
    const char *name;
    unsigned symptoms;
    const char *ports; /* as for plan_pair */
    double load_percent;
    enum pattern pattern;
    void (*change)(struct plan *plan); /* or NULL */
    const char *faults;                /* or NULL; `play` comes first */
    void (*play)(struct story *story); /* or NULL */
    void (*control)(
        struct plan *plan); /* with this change it is exact, so the simulator is not the cause */
};

static void on_a_bit_coupling_hub(struct plan *plan)
{
    plan->network = NETWORK_RECANCENTRATE;
}

static void with_fast_interlinks(struct plan *plan)
{
    plan->interlink_bitrate = 1000000;
}

static void send_a_long_message(struct story *story)
{
    story_transfer(story, 0, ISOTP_FRAMES);
}

/* The node still waits for its own frame to come back from the dead hub. */
static void send_the_dual_nodes_frame_again(struct story *story)
{
    story_fault(story, "%s:kill", story_hub_name(story, (unsigned)(story->plan.seed % 2)));
    story_run(story, MS(100));
    story_send(story, 0, numbered_frame(0x123, 1));
    story_run(story, story_draw_ns(story, 5, 50));
    story_send(story, 1, numbered_frame(0x123, 1));
}

static const struct known_fault known_faults[] = {
    /* The frame that a hub sends back meets the node's next one with that identifier. */
    {"a_dual_nodes_frames_collide_with_their_own_copies", ISOLATES, "ddss", 60, TRANSFERS,
     .change = with_fast_interlinks, .control = on_a_bit_coupling_hub},
    {"dual_nodes_get_frames_that_repeat_out_of_order", REORDERS, "dddd", 40, CYCLING,
     .change = with_fast_interlinks, .faults = "a:kill,for=0.1", .control = on_a_bit_coupling_hub},
    {"a_freeze_at_high_load_costs_dual_nodes_frames", LOSES | DOUBLES, "dddd", 70, HALF_CONSTANT,
     .change = with_fast_interlinks, .faults = "a:freeze,for=0.1",
     .control = on_a_bit_coupling_hub},
    {"a_restart_costs_dual_nodes_frames", LOSES, "dddd", 30, HALF_CONSTANT,
     .change = with_fast_interlinks, .faults = "a:stop,for=0.02", .control = on_a_bit_coupling_hub},
    {"a_dual_node_drops_a_frame_that_equals_its_own", LOSES, "ds",
     .play = send_the_dual_nodes_frame_again, .control = on_a_bit_coupling_hub},
    {"a_long_message_across_a_kill_is_lost", LOSES, "ssss", 10, .change = with_fast_interlinks,
     .faults = "a:kill,at=0.06", .play = send_a_long_message, .control = on_a_bit_coupling_hub},
};

static struct story *tell_with(const struct known_fault *known, uint64_t seed, bool is_control)
{
    struct plan plan = plan_pair(seed, known->ports, known->load_percent);
    plan_set_pattern(&plan, known->pattern);
    if (known->change)
        known->change(&plan);
    if (is_control)
        known->control(&plan);
    struct story *story = story_start(&plan);
    story_run(story, story_draw_ns(story, 200, 210));
    if (known->play)
        known->play(story);
    if (known->faults)
        story_fault(story, "%s", known->faults);
    story_run(story, MS(500));
    return story;
}

static struct story *tell(uint64_t seed, const void *known)
{
    return tell_with(known, seed, false);
}

static void case_still_fails(void **state)
{
    const struct known_fault *known = *state;
    story_expect_failure(known->symptoms, tell, known, MOST_SEEDS);
    FOR_EACH_SEED (seed, CONTROL_SEEDS)
        story_assert_exact(tell_with(known, seed, true));
}

static void class_still_fails(void **state)
{
    const struct schedule_class *class = *state;
    story_expect_failure(class->known_fault, schedule_tell, class, MOST_SEEDS);
}

/* Of the frames that two listeners on different hubs heard, how many came at different places. */
static unsigned count_disagreements(enum network_kind network)
{
    struct plan plan = plan_pair(0, "abab", 30);
    plan.network = network;
    plan.nodes[2].weight = plan.nodes[3].weight = 0;
    struct story *story = story_start(&plan);
    story_run(story, MS(300));
    story_finish(story);
    assert_int_equal(story->heard[2].count, story->heard[3].count);
    unsigned count = 0;
    for (unsigned i = 0; i < story->heard[2].count; i++)
        count += traffic_sender(&frame_queue_at(&story->heard[2], i)->frame) !=
                 traffic_sender(&frame_queue_at(&story->heard[3], i)->frame);
    story_assert_exact(story);
    return count;
}

static void nodes_on_different_hubs_see_different_orders(void **state)
{
    assert_true(count_disagreements(NETWORK_DAEMON) > 0);
    assert_int_equal(count_disagreements(NETWORK_RECANCENTRATE), 0);
}

int main(int argc, char **argv)
{
    struct CMUnitTest tests[64] = {cmocka_unit_test(nodes_on_different_hubs_see_different_orders)};
    size_t count = 1;
    for (const struct known_fault *each = known_faults;
         each < known_faults + COUNT_OF(known_faults); each++)
        tests[count++] =
            (struct CMUnitTest){each->name, case_still_fails, .initial_state = (void *)each};
    for (const struct schedule_class *each = schedule_classes; each->name; each++)
        if (each->known_fault)
            tests[count++] =
                (struct CMUnitTest){each->name, class_still_fails, .initial_state = (void *)each};
    if (argc > 1)
        cmocka_set_test_filter(argv[1]);
    return _cmocka_run_group_tests("tests", tests, count, NULL, NULL);
}
