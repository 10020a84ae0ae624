/* Random networks whose two hubs are reloaded one after the other, under traffic. */
#include "schedule.h"

enum {
    SEEDS = 40
};

struct change {
    const char *ports;
    bool adds_port;
};

static struct story *reload_both(uint64_t seed, const void *context)
{
    const struct change *change = context;
    struct schedule_class class = {"", change->ports, ANY_PATTERN, .most_load = 25};
    struct plan plan = schedule_draw_plan(&class, seed);
    struct plan next = plan;
    next.spare_ports = change->adds_port;
    next.nodes[0].max_load = 99;

    struct story *story = story_start(&plan);
    unsigned first = (unsigned)prng_below(&story->prng, MAX_HUBS);
    story_run(story, story_draw_ns(story, 100, 110));
    for (unsigned i = 0; i < MAX_HUBS; i++) {
        story_reload(story, first ^ i, &next);
        story_run(story, story_draw_ns(story, 200, 400));
    }
    for (unsigned i = 0; i < MAX_HUBS; i++)
        assert_int_equal(story_pair(story, i).view.peer, PEER_UP);
    return story;
}

static void new_limits_cost_no_node_a_frame(void **state)
{
    FOR_EACH_SEED (seed, SEEDS)
        story_assert_exact(reload_both(seed, &(struct change){"sssab", false}));
    story_expect_failure(ISOLATES, reload_both, &(struct change){"sdd", false}, 1000);
}

static void a_new_port_costs_shared_and_dual_nodes_no_frame(void **state)
{
    FOR_EACH_SEED (seed, SEEDS)
        story_assert_exact(reload_both(seed, &(struct change){"s", true}));
    story_expect_failure(ISOLATES, reload_both, &(struct change){"sdd", true}, 1000);
}

static void a_release_between_the_two_reloads_stands(void **state)
{
    struct plan plan = plan_pair(0, "ss", 0);
    plan.interlinks = 1;
    struct plan next = plan;
    next.spare_ports = 1;
    struct story *story = story_start(&plan);
    story_isolate(story, 0, 0);
    story_run(story, MS(100));
    story_reload(story, 1, &next);
    story_run(story, MS(100));
    assert_true(story_port(story, 1, 0).admin_down);
    story_release(story, 0, 0);
    story_reload(story, 0, &next);
    story_run(story, MS(100));
    for (unsigned i = 0; i < MAX_HUBS; i++)
        assert_false(story_port(story, i, 0).admin_down);
    story_destroy(story);
}

/* As if the hub had been started with its ports in the opposite order, and then reloaded. */
static void restart_with_reversed_indices(struct story *story, unsigned hub)
{
    struct hub_process *daemon = &story->network->daemons[hub];
    hub_process_kill(daemon, story->network->now_ns);
    struct port_settings *ports = daemon->topology->ports;
    unsigned last = story->plan.node_count - 1;
    for (unsigned i = 0; i < last - i; i++) {
        struct port_settings moved = ports[i];
        ports[i] = ports[last - i];
        ports[last - i] = moved;
    }
    story_reload(story, hub, &story->plan);
    assert_int_equal(daemon->topology->index_at[0], last);
    story_start_hub(story, hub);
}

static void hubs_whose_ports_have_different_indices_survive_faults(void **state)
{
    const struct schedule_class *class = schedule_find_class("pair-single");
    FOR_EACH_SEED (seed, SEEDS) {
        struct plan plan = schedule_draw_plan(class, seed);
        struct story *story = story_start(&plan);
        story_set_traffic(story, false);
        restart_with_reversed_indices(story, seed % 2);
        story_run(story, MS(200));
        story_set_traffic(story, true);
        schedule_play_faults(class, story);
        story_assert_exact(story);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(new_limits_cost_no_node_a_frame),
        cmocka_unit_test(a_release_between_the_two_reloads_stands),
        cmocka_unit_test(a_new_port_costs_shared_and_dual_nodes_no_frame),
        cmocka_unit_test(hubs_whose_ports_have_different_indices_survive_faults),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
