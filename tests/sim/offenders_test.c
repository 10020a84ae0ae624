/* A babbler and a forger under two hubs with a guardian. */
#include "story.h"

enum {
    OFFENDER = 0,
    HONEST = 1,
    SEEDS = 20,
};

static struct story *start(uint64_t seed, double honest_period_ms)
{
    struct plan plan = plan_pair(seed, "sssd", 0);
    for (unsigned i = 0; i < plan.node_count; i++)
        plan.nodes[i].keeps_to_its_ids = true;
    plan.nodes[OFFENDER].max_load = 5;
    plan.nodes[HONEST].period_ms = honest_period_ms;
    struct story *story = story_start(&plan);
    story->faulty = port_bit(OFFENDER);
    story_run(story, MS(150));
    return story;
}

static void offend(struct story *story, canid_t id, int64_t duration_ns)
{
    for (int64_t done_ns = 0; done_ns < duration_ns; done_ns += MS(0.7)) {
        story_send(story, OFFENDER, numbered_frame(id, story->sent[OFFENDER]));
        story_run(story, MS(0.7));
    }
}

static unsigned count_heard(const struct story *story, unsigned node, canid_t id)
{
    unsigned count = 0;
    for (unsigned i = 0; i < story->heard[node].count; i++)
        count += frame_queue_at(&story->heard[node], i)->frame.id == id;
    return count;
}

/* The offender's identifiers are of the form 7EX, which no honest node uses. */
static void finish(struct story *story, canid_t id, unsigned most_let_through)
{
    story_finish(story);
    assert_int_equal(story->blamed, port_bit(OFFENDER));
    for (unsigned node = 2; node < 4; node++)
        assert_in_range(count_heard(story, node, id), 0, most_let_through);
    story_assert_exact(story);
}

static void offend_across_a_takeover(canid_t id, enum cause cause, unsigned most_let_through)
{
    FOR_EACH_SEED (seed, SEEDS) {
        struct story *story = start(seed, 2);
        unsigned server = story_server(story);
        offend(story, id, story_draw_ns(story, 0, 60));
        story_fault(story, "%s:kill", story_hub_name(story, server));
        offend(story, id, MS(300));
        struct port_status status = story_port(story, !server, OFFENDER);
        assert_true(status.serving);
        assert_int_equal(status.verdict.cause, cause);
        assert_int_equal(status.isolations, 1);
        finish(story, id, most_let_through);
    }
}

static void a_babbler_stays_out_across_a_takeover(void **state)
{
    offend_across_a_takeover(0x7E0 | OFFENDER, CAUSE_BABBLING, 60);
}

static void a_forged_frame_never_crosses_a_takeover(void **state)
{
    offend_across_a_takeover(0x7E0 | HONEST, CAUSE_MASQUERADING, 0);
}

/* The babbler's frames are the only ones, and the server writes none of them. */
static void a_shadow_apart_does_not_take_an_isolation_for_death(void **state)
{
    FOR_EACH_SEED (seed, SEEDS / 4) {
        struct story *story = start(seed, 0);
        unsigned server = story_server(story);
        story_fault(story, "interlinks.a:cut");
        story_run(story, MS(50));
        for (int i = 0; i < 100; i++) {
            offend(story, 0x7E0 | OFFENDER, MS(5));
            assert_false(story_port(story, !server, OFFENDER).serving);
        }
        assert_int_equal(story_port(story, server, OFFENDER).verdict.cause, CAUSE_BABBLING);
        story->heard[3].count = 0;
        finish(story, 0x7E0 | OFFENDER, 60);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_babbler_stays_out_across_a_takeover),
        cmocka_unit_test(a_forged_frame_never_crosses_a_takeover),
        cmocka_unit_test(a_shadow_apart_does_not_take_an_isolation_for_death),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
