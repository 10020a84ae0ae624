/* A cycle under two hubs and each of their faults, with event traffic in it. */
#include "story.h"

enum {
    SEEDS = 8,
    CYCLE_MS = 10,
    TRIGGER_ID = 0x008, /* no node has that low digit */
};

static const char *const cycles[] = {
    "ftt = { cycle_ms = 10; trigger_id = \"008\"; };"
    "messages = ({ id = \"7F1\"; from = \"n1\"; period_ms = 100; ftt = { trigger_bit = 0; }; });",
    "tdma = { cycle_ms = 10; reference = \"008\"; ber = 1e-9; };"
    "messages = ({ id = \"7F1\"; from = \"n1\"; slot = { method = \"single\"; }; });",
};

/* The most triggers that the node missed in a row. Each must have the count that the clock gives
 * it, and come once. */
static unsigned count_missed(const struct story *story, unsigned node)
{
    const struct frame_queue *heard = &story->heard[node];
    struct stamped_frame first = {.time_ns = NEVER};
    unsigned last = 0;
    unsigned most_missed = 0;
    for (unsigned i = 0; i < heard->count; i++) {
        struct stamped_frame item = *frame_queue_at(heard, i);
        if (item.frame.id != TRIGGER_ID)
            continue;
        unsigned count = frame_number(&item.frame) & UINT16_MAX;
        if (first.time_ns == NEVER) {
            first = item;
        } else {
            assert_true(count > last);
            most_missed = (unsigned)max_i64(most_missed, count - last - 1);
        }
        last = count;
        int64_t due_ns =
            first.time_ns + (count - (frame_number(&first.frame) & UINT16_MAX)) * MS(CYCLE_MS);
        assert_in_range(item.time_ns + MS(CYCLE_MS), due_ns, due_ns + MS(2.1 * CYCLE_MS));
    }
    assert_true(first.time_ns + (last + 2) * MS(CYCLE_MS) > story->network->now_ns);
    return most_missed;
}

/* The fault is the server's, with its name between the two parts. With none it hands over. */
static unsigned play(const char *cycle, const char *before, const char *after, uint64_t seed)
{
    struct plan plan = plan_pair(seed, "sss", 0);
    plan.settings = cycle;
    for (unsigned i = 0; i < 3; i++)
        plan.nodes[i].period_ms = 7 * i;
    struct story *story = story_start(&plan);
    story_run(story, story_draw_ns(story, 160, 180));
    unsigned server = story_server(story);
    if (after)
        story_play(story, "%s%s:%s,for=0.2", before, story_hub_name(story, server), after);
    else
        story_hand_over(story, server);
    story_settle(story);
    story_finish(story);

    unsigned most_missed = 0;
    for (unsigned node = 0; node < 3; node++)
        most_missed = (unsigned)max_i64(most_missed, count_missed(story, node));
    story_assert_exact(story);
    return most_missed;
}

static void assert_missed_at_most(const char *before, const char *after, unsigned limit)
{
    for (size_t i = 0; i < COUNT_OF(cycles); i++) {
        unsigned worst = 0;
        FOR_EACH_SEED (seed, SEEDS)
            worst = (unsigned)max_i64(worst, play(cycles[i], before, after, seed));
        print_message("# %s, %.4s: %u cycles left out\n", after ? after : "handover", cycles[i],
                      worst);
        assert_in_range(worst, 0, limit);
    }
}

static void losing_the_leader_costs_at_most_two_cycles(void **state)
{
    assert_missed_at_most("", "kill,after-writes=1", 2);
    assert_missed_at_most("", "off", 2);
    assert_missed_at_most("", "freeze,after-writes=2", 2);
}

/* An expected failure: the nodes that the last reference did not reach miss one more. */
static void losing_the_leader_between_a_references_writes_costs_three(void **state)
{
    uint64_t seed = 0;
    while (seed < 200 && play(cycles[1], "", "freeze,after-writes=2", seed) <= 2)
        seed++;
    assert_true(seed < 200);
}

static void a_handover_costs_at_most_one(void **state)
{
    assert_missed_at_most("", NULL, 1);
    assert_missed_at_most("", "stop", 1);
}

static void cut_interlinks_cost_none(void **state)
{
    assert_missed_at_most("interlinks.", "cut", 0);
}

static void a_leader_that_loses_a_link_hands_over_the_cycle(void **state)
{
    assert_missed_at_most("n1.", "down", 4);
}

static struct story *start_quietly(const char *settings)
{
    struct plan plan = plan_pair(0, "sss", 0);
    plan.interlinks = 1;
    plan.settings = settings;
    plan.nodes[2].period_ms = 10;
    struct story *story = story_start(&plan);
    story_run(story, MS(300));
    return story;
}

static void a_first_port_that_is_down_at_both_hubs_does_not_stop_the_cycle(void **state)
{
    struct story *story = start_quietly(cycles[0]);
    unsigned server = !story_port(story, 0, 1).serving;
    story_fault(story, "n0.%s:down n0.%s:down,at=0.05", story_hub_name(story, !server),
                story_hub_name(story, server));
    story_run(story, MS(100));
    story_hand_over(story, server);
    story_run(story, MS(500));
    assert_true(story_port(story, !server, 1).serving);
    assert_in_range(count_missed(story, 1), 0, 1);
    story_destroy(story);
}

static void a_long_window_is_no_sign_of_a_dead_leader(void **state)
{
    struct story *story = start_quietly(
        "ftt = { cycle_ms = 100; trigger_id = \"008\"; slave_delay_ms = 30; }; messages = ({ id = "
        "\"7F1\"; from = \"n1\"; period_ms = 100; ftt = { trigger_bit = 0; recovery = \"none\"; }; "
        "});");
    unsigned shadow = story_port(story, 0, 1).serving;
    story_fault(story, "il0:cut");
    for (int i = 0; i < 1000; i++) {
        story_run(story, MS(1));
        assert_false(story_port(story, shadow, 1).serving);
    }
    story_destroy(story);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(losing_the_leader_costs_at_most_two_cycles),
        cmocka_unit_test(losing_the_leader_between_a_references_writes_costs_three),
        cmocka_unit_test(a_handover_costs_at_most_one),
        cmocka_unit_test(cut_interlinks_cost_none),
        cmocka_unit_test(a_first_port_that_is_down_at_both_hubs_does_not_stop_the_cycle),
        cmocka_unit_test(a_long_window_is_no_sign_of_a_dead_leader),
        cmocka_unit_test(a_leader_that_loses_a_link_hands_over_the_cycle),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
