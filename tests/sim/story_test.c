/* The fixture itself: its load is as stated, and it excuses no more than it should. */
#include "story.h"

static void the_load_is_that_share_of_a_bus(void **state)
{
    for (enum pattern pattern = 0; pattern < PATTERNS; pattern++) {
        struct plan plan = plan_lone_hub(pattern, 4, 70);
        plan.network = NETWORK_BUS;
        plan_set_pattern(&plan, pattern);
        plan.nodes[0].weight = 0;
        plan.nodes[1].weight = 3;
        plan.nodes[2].extended = true;
        struct story *story = story_start(&plan);
        story_run(story, MS(2000));
        unsigned bits = 0;
        for (unsigned i = 0; i < story->heard[0].count; i++) {
            struct coded_frame coded;
            frame_encode(&frame_queue_at(&story->heard[0], i)->frame, &coded);
            bits += coded.length + 3;
        }
        assert_in_range(bits, 680000, 720000);
        story_assert_exact(story);
    }
}

static uint64_t digest_of_run(uint64_t seed)
{
    struct plan plan = plan_pair(seed, "sdab", 30);
    struct story *story = story_start(&plan);
    story_play(story, "a:kill,at=0.05,for=0.02 n1.b:noise,ber=0.001,for=0.1");
    uint64_t digest = 0;
    for (unsigned i = 0; i < story->heard[1].count; i++)
        digest = 31 * digest + (uint64_t)frame_queue_at(&story->heard[1], i)->time_ns;
    story_destroy(story);
    return digest;
}

static void the_same_seed_gives_the_same_run(void **state)
{
    assert_int_equal(digest_of_run(1), digest_of_run(1));
    assert_int_not_equal(digest_of_run(1), digest_of_run(2));
}

/* The flows whose frames may be lost at the start of these faults, as "FROM TO" digits. */
static void assert_waived(const char *ports, const char *faults, const char *wanted)
{
    struct plan plan = plan_pair(0, ports, 0);
    struct story *story = story_create(&plan);
    story_fault(story, "%s", faults);
    char found[100] = "";
    for (unsigned from = 0; from < plan.node_count; from++) {
        struct frame frame = numbered_frame(from, 0);
        checker_note_unsent(story->network->checker, from, &frame, 0);
        for (unsigned to = 0; to < plan.node_count; to++)
            if (to != from && !checker_flow(story->network->checker, from, to).lost)
                snprintf(found + strlen(found), sizeof found - strlen(found), "%u%u ", from, to);
    }
    story_destroy(story);
    assert_string_equal(found, wanted);
}

static void only_nodes_with_no_path_are_waived(void **state)
{
    assert_waived("sda", "a:kill", "02 12 20 21 ");
    assert_waived("sda", "b:off", "");
    assert_waived("sda", "a:freeze,for=0.05", "");
    assert_waived("sda", "a:freeze,for=0.06", "02 12 20 21 ");
    assert_waived("sda", "n0.a:cut n1.b:down", "");
    assert_waived("sda", "n2.a:down", "02 12 20 21 ");
    assert_waived("sda", "n1:off", "01 10 12 21 ");
    assert_waived("dab", "il0:cut", "");
    assert_waived("dab", "interlinks.a:cut", "12 21 ");
    assert_waived("sab", "interlinks.a:cut", "");
    assert_waived("sab", "a:kill,at=0.021", "");
}

static void a_failure_is_explained(void **state)
{
    struct plan plan = plan_lone_hub(4711, 3, 10);
    plan.network = NETWORK_BUS;
    struct story *story = story_start(&plan);
    story_play(story, "n2:mirror,for=0.02");
    assert_int_equal(story_finish(story), DOUBLES | STRAYS);
    char text[4096] = "";
    FILE *out = fmemopen(text, sizeof text, "w");
    story_explain(story, out);
    fclose(out);
    story_destroy(story);
    static const char *const parts[] = {"seed 4711", "interface = \"n1\"", "n2:mirror,for=0.02",
                                        "was doubled at n"};
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        assert_non_null(strstr(text, parts[i]));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_load_is_that_share_of_a_bus),
        cmocka_unit_test(the_same_seed_gives_the_same_run),
        cmocka_unit_test(only_nodes_with_no_path_are_waived),
        cmocka_unit_test(a_failure_is_explained),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
