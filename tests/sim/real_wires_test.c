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

static void a_mirror_is_cut_off_though_its_copies_wait_behind_its_own_frames(void **state)
{
    FOR_EACH_ADAPTER (adapter) {
        struct plan plan = plan_with(adapter, 3, 50);
        plan_set_pattern(&plan, CYCLING);
        plan.nodes[0].weight = 0;
        struct story *story = story_start(&plan);
        story_fault(story, "n0:mirror,ms=20,for=0.3");
        story_run(story, MS(15));
        story_transfer(story, 0, 40);
        story_run(story, MS(400));
        story_assert_exact(story);
    }
}

/* Equal frames that start together are one frame on a wire, so the story cannot be exact. */
static void a_busy_node_that_sends_anothers_frames_is_not_taken_for_a_mirror(void **state)
{
    static const unsigned periods_ms[] = {10, 20, 50};
    FOR_EACH_ADAPTER (adapter) {
        FOR_EACH_SEED (seed, 6) {
            struct plan plan = plan_with(adapter, 3, 55);
            plan.seed += seed * ADAPTER_COUNT;
            plan.nodes[0] =
                (struct node_plan){.pattern = seed % 2 ? TRANSFERS : COUNTING, .weight = 4};
            struct story *story = story_start(&plan);
            int64_t period_ns = MS(periods_ms[seed % COUNT_OF(periods_ms)]);
            int64_t phase_ns = (int64_t)prng_below(&story->prng, period_ns);
            for (int64_t ns = 0; ns < MS(400); ns += period_ns) {
                story_send(story, 1, numbered_frame(0x70F, 0));
                story_run(story, phase_ns);
                story_send(story, 0, numbered_frame(0x70F, 0));
                story_run(story, period_ns - phase_ns);
            }
            assert_false(story_finish(story) & ISOLATES);
            for (unsigned port = 0; port < plan.node_count; port++)
                assert_int_equal(story_port(story, 0, port).totals.dropped[LOSS_LOOP], 0);
            story_destroy(story);
        }
    }
}

/* The node's frame and the hub's wait behind one of the node's own, and then start together. */
static void a_deadlock_on_one_frame_is_broken(void **state)
{
    FOR_EACH_ADAPTER (adapter) {
        struct plan plan = plan_with(adapter, 2, 0);
        struct story *story = story_start(&plan);
        story_send(story, 0, numbered_frame(0x70F, 0));
        story_run(story, MS(3000));
        story_send(story, 1, numbered_frame(0x70F, 1));
        for (uint32_t i = 0; i < 40; i++)
            story_send(story, 0, numbered_frame(0x100, i));
        story_send(story, 0, numbered_frame(0x70F, 1));
        story_send(story, 0, numbered_frame(0x100, 40));
        story_run(story, MS(500));
        /* This one reports no errors, and echoes a frame that it has not sent. */
        assert_int_equal(story->heard[1].count, adapter == ADAPTER_SLCAN_LAWICEL ? 41 : 43);
        assert_false(story_finish(story) & ISOLATES);
        story_destroy(story);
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
        cmocka_unit_test(a_mirror_is_cut_off_though_its_copies_wait_behind_its_own_frames),
        cmocka_unit_test(a_busy_node_that_sends_anothers_frames_is_not_taken_for_a_mirror),
        cmocka_unit_test(a_deadlock_on_one_frame_is_broken),
        cmocka_unit_test(a_port_with_an_echo_is_exact_if_each_frame_is_back_before_the_next),
        cmocka_unit_test(the_gaps_cost_less_than_a_fifth_of_a_full_wire),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
