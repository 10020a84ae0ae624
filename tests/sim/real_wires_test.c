/* A lone hub that shares each wire with its node, with default settings and behind every adapter.
 */
#include "story.h"

enum {
    ISOTP_FRAMES = 586, /* of a message of 4095 bytes */
    BABBLER = 4,
};

#define FOR_EACH_ADAPTER(adapter)                                                                  \
    for (enum adapter_kind adapter = 1; (adapter) < ADAPTER_COUNT; (adapter)++)

static struct plan plan_with(enum adapter_kind adapter, unsigned nodes, double load_percent)
{
    struct plan plan = plan_lone_hub(adapter, nodes, load_percent);
    plan.adapter = adapter;
    return plan;
}

static void a_node_gets_two_fifths_of_its_wire_beside_a_babbler(void **state)
{
    FOR_EACH_ADAPTER (adapter) {
        struct plan plan = plan_with(adapter, 5, 40);
        for (unsigned i = 1; i < plan.node_count; i++)
            plan.nodes[i].weight = 0;
        struct story *story = story_start(&plan);
        story_play(story, "n%u:babbling,id=000,for=0.6", BABBLER);
        assert_in_range(story_assert_exact(story).counts.worst_delay_ns, 0, MS(50));
    }
}

/* Above the other frames, it keeps the hub off its sender's wire. Below them, it waits in the hub.
 */
static void a_long_message_at_half_load_costs_no_frame(void **state)
{
    FOR_EACH_ADAPTER (adapter) {
        struct plan plan = plan_with(adapter, 4, 50);
        struct story *story = story_start(&plan);
        story_run(story, MS(20));
        for (uint32_t i = 0; i < ISOTP_FRAMES; i++)
            story_send(story, 0, numbered_frame(adapter % 2 ? 0x7F0 : 0x000, i + (1U << 30)));
        story_run(story, MS(500));
        story_assert_exact(story);
    }
}

static void a_long_message_into_a_slower_port_arrives_whole_and_holds_nobody_up(void **state)
{
    FOR_EACH_ADAPTER (adapter) {
        struct plan plan = plan_with(adapter, 3, 5);
        plan.nodes[1].bitrate = 125000;
        struct story *story = story_start(&plan);
        story_transfer(story, 0, ISOTP_FRAMES);
        story_run(story, MS(1000));
        story_finish(story);
        assert_in_range(checker_flow(story->network->checker, 2, 1).worst_delay_ns, 0, MS(40));
        assert_in_range(checker_flow(story->network->checker, 1, 2).worst_delay_ns, 0, MS(40));
        story_assert_exact(story);
    }
}

static void a_node_that_is_only_off_is_not_isolated_and_loses_nothing_once_it_is_on(void **state)
{
    FOR_EACH_ADAPTER (adapter) {
        struct plan plan = plan_with(adapter, 3, 20);
        struct story *story = story_start(&plan);
        story_run(story, MS(20));
        story_play(story, "n2:off,for=0.3");
        story_send(story, 2, numbered_frame(0x702, 1U << 30));
        story_run(story, MS(200));
        unsigned boot_ups = 0;
        for (unsigned i = 0; i < story->heard[0].count; i++)
            boot_ups += frame_number(&frame_queue_at(&story->heard[0], i)->frame) == 1U << 30;
        assert_int_equal(boot_ups, 1);
        story_assert_exact(story);
    }
}

/* The frames that the adapter has echoed early come on top. */
static void after_a_stall_only_a_few_frames_are_older_than_the_max_age(void **state)
{
    FOR_EACH_ADAPTER (adapter) {
        struct adapter_traits traits = adapter_traits_of(adapter);
        struct plan plan = plan_with(adapter, 2, 0);
        struct story *story = story_start(&plan);
        story_fault(story, "n1:off,for=1");
        for (uint32_t ms = 0; ms < 1100; ms++) {
            story_send(story, 0, numbered_frame(0x100, ms));
            story_run(story, MS(1));
        }
        unsigned old = 0;
        for (unsigned i = 0; i < story->heard[1].count; i++)
            old += frame_number(&frame_queue_at(&story->heard[1], i)->frame) < 890;
        assert_in_range(old, 1,
                        traits.hides_any_number ? driver_model_of(adapter)->held_frames + 1
                                                : traits.hidden_frames + 7);
        story_destroy(story);
    }
}

static void a_wire_held_dominant_stays_isolated_until_it_is_free(void **state)
{
    FOR_EACH_ADAPTER (adapter) {
        for (unsigned seed = 0; seed < 4 && !adapter_traits_of(adapter).hides_any_number; seed++) {
            struct plan plan = plan_with(adapter, 3, 40);
            plan.seed = seed;
            struct story *story = story_start(&plan);
            story_run(story, MS(20));
            story_play(story, "n2:stuck-dominant,for=0.35");
            assert_int_equal(story_port(story, 0, 2).verdict.state, PORT_DISABLED);
            story_run(story, MS(150));
            assert_int_equal(story_port(story, 0, 2).verdict.state, PORT_ACTIVE);
            story_assert_exact(story);
        }
    }
}

/* Two senders of one identifier on a wire destroy each other's frames, so this is all that an echo
 * can promise there. */
static void a_port_with_an_echo_is_exact_if_each_frame_is_back_before_the_next(void **state)
{
    FOR_EACH_ADAPTER (adapter) {
        struct plan plan = plan_with(adapter, 4, 15);
        plan_set_pattern(&plan, CYCLING);
        for (unsigned i = 0; i < plan.node_count; i++)
            plan.nodes[i].echo = true;
        struct story *story = story_start(&plan);
        story_run(story, MS(300));
        story_assert_exact(story);
    }
}

/* Of what a bus would carry to a node that only listens, in percent. */
static double throughput_percent(enum adapter_kind adapter, uint32_t bitrate)
{
    unsigned heard[2];
    for (unsigned on_bus = 0; on_bus < 2; on_bus++) {
        struct plan plan = plan_with(adapter, 2, 0);
        plan.network = on_bus ? NETWORK_BUS : NETWORK_DAEMON;
        plan.bitrate = bitrate;
        struct story *story = story_start(&plan);
        struct prng prng = {1};
        for (int i = 0; i < 5000; i++) {
            struct frame frame = numbered_frame(0x123, 0);
            uint64_t data = prng_next(&prng);
            memcpy(frame.data, &data, sizeof data);
            story_send(story, 0, frame);
        }
        story_run(story, MS(500));
        heard[on_bus] = story->heard[1].count;
        story_destroy(story);
    }
    return 100.0 * heard[0] / heard[1];
}

static void the_gaps_cost_less_than_a_fifth_of_a_full_wire(void **state)
{
    FOR_EACH_ADAPTER (adapter) {
        double percent = throughput_percent(adapter, 500000);
        print_message("# %s: %.0f %% at 500 kbit/s, %.0f %% at 1 Mbit/s\n",
                      adapter_kind_name(adapter), percent, throughput_percent(adapter, 1000000));
        assert_true(percent > 80);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_node_gets_two_fifths_of_its_wire_beside_a_babbler),
        cmocka_unit_test(a_long_message_at_half_load_costs_no_frame),
        cmocka_unit_test(a_long_message_into_a_slower_port_arrives_whole_and_holds_nobody_up),
        cmocka_unit_test(a_node_that_is_only_off_is_not_isolated_and_loses_nothing_once_it_is_on),
        cmocka_unit_test(after_a_stall_only_a_few_frames_are_older_than_the_max_age),
        cmocka_unit_test(a_wire_held_dominant_stays_isolated_until_it_is_free),
        cmocka_unit_test(a_port_with_an_echo_is_exact_if_each_frame_is_back_before_the_next),
        cmocka_unit_test(the_gaps_cost_less_than_a_fifth_of_a_full_wire),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
