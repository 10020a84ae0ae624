/* The master's answers, one call at a time. tests/sim runs it against slaves. */
#include "schedule/ftt/master.h"
#include "test_ftt.h"
#include "topology/digest.h"

#define FAST "{id = \"100\"; from = \"a\"; length = 2; period_ms = 40; ftt = {trigger_bit = 5};}"
#define EVENT "{id = \"300\"; from = \"b\"; period_ms = 15;}"

static struct topology *topology;
static struct ftt_master *master;

static int start(void **state)
{
    topology = ftt_topology("cycle_ms = 10;", FAST "," EVENT);
    master = ftt_master_create(topology, 0);
    return !master;
}

static int stop(void **state)
{
    ftt_master_destroy(master);
    ftt_topology_destroy(topology);
    return 0;
}

static struct ftt_trigger run(int64_t now_ns)
{
    struct frame frames[FTT_TRIGGER_FRAMES];
    struct ftt_decoder decoder = {0};
    struct ftt_trigger trigger = {.cycle = -1};
    unsigned count = ftt_master_run(master, now_ns, frames);
    for (unsigned i = 0; i < count; i++)
        ftt_trigger_decode(&decoder, 0, &frames[i], &trigger);
    return trigger;
}

static enum ftt_verdict hear(unsigned port, canid_t id, uint8_t length, int64_t received_ns)
{
    return ftt_master_classify(master, port, &(struct frame){.id = id, .length = length},
                               received_ns);
}

static void only_what_was_asked_for_is_timely(void **state)
{
    assert_int_equal(hear(0, 0x100, 2, 0), FTT_UNTIMELY);
    run(0);
    assert_int_equal(hear(1, 0x100, 2, MS(1)), FTT_UNTIMELY);
    assert_int_equal(hear(0, 0x100, 3, MS(1)), FTT_UNTIMELY);
    assert_int_equal(hear(0, 0x000, 3, MS(1)), FTT_UNTIMELY);
    assert_int_equal(hear(0, 0x001, 3, MS(1)), FTT_UNTIMELY);
    assert_int_equal(hear(1, 0x300, 8, MS(1)), FTT_EVENT);
    assert_int_equal(hear(1, 0x7FF, 8, MS(1)), FTT_EVENT);
    assert_int_equal(hear(0, 0x100, 2, MS(1)), FTT_ASKED);
    assert_int_equal(hear(0, 0x100, 2, MS(1)), FTT_UNTIMELY);
    run(MS(10));
    assert_int_equal(hear(0, 0x100, 2, MS(11)), FTT_UNTIMELY);
    assert_null(ftt_master_message_totals(master, 0x300));
}

static void an_omission_is_repeated_and_forwarded_once(void **state)
{
    run(0);
    struct ftt_trigger trigger = run(MS(10));
    assert_true(ftt_bits_has(&trigger.repeated, 5) && !ftt_bits_has(&trigger.asked, 5));
    assert_int_equal(trigger.copies, 3);
    assert_int_equal(hear(0, 0x100, 2, MS(10.4)), FTT_ASKED);
    assert_int_equal(hear(0, 0x100, 2, MS(10.5)), FTT_REPLICA);
    assert_int_equal(hear(0, 0x100, 2, MS(10.6)), FTT_REPLICA);
    assert_int_equal(hear(0, 0x100, 2, MS(10.7)), FTT_UNTIMELY);
    struct ftt_message_totals wanted = {
        .delivered = 1, .omissions = 1, .recovered = 1, .replicas = 2};
    assert_memory_equal(ftt_master_message_totals(master, 0x100), &wanted, sizeof wanted);
}

static void a_frame_that_is_read_after_the_next_trigger_counts_in_its_own_cycle(void **state)
{
    run(0);
    assert_int_equal(run(MS(10)).copies, 3);
    assert_int_equal(hear(0, 0x100, 2, MS(9.9)), FTT_ASKED);
    for (int i = 0; i < 3; i++)
        assert_int_equal(hear(0, 0x100, 2, MS(10.5)), FTT_REPLICA);
}

static void a_dead_sender_is_asked_only_in_spare_time(void **state)
{
    for (int64_t cycle = 0; cycle <= 400; cycle++)
        assert_true(run(cycle * MS(10)).copies <= (cycle == 1 ? 3 : 1));
    assert_int_equal(ftt_master_totals(master).messages.missed, 100);
}

static void a_late_trigger_keeps_its_window_and_the_grid(void **state)
{
    run(MS(9.5));
    assert_true(ftt_master_deadline(master) > MS(10.2));
    assert_int_equal(run(MS(10.1)).cycle, -1);
    assert_int_equal(hear(0, 0x100, 2, MS(10.2)), FTT_ASKED);
    assert_int_equal(run(ftt_master_deadline(master)).cycle, 1);
    assert_int_equal(ftt_master_deadline(master), MS(20));
    assert_int_equal(ftt_master_totals(master).messages.overdue, 0);
    assert_int_equal(ftt_master_totals(master).worst_lateness_ns, MS(9.5));
}

static void a_stall_leaves_no_backlog(void **state)
{
    run(0);
    hear(0, 0x100, 2, MS(1));
    struct ftt_trigger trigger = run(MS(1012));
    assert_int_equal(trigger.cycle, 101);
    assert_true(ftt_bits_has(&trigger.asked, 5));
    assert_int_equal(run(MS(1012)).cycle, -1);
    assert_int_equal(ftt_master_deadline(master), MS(1020));
    assert_int_equal(ftt_master_totals(master).skipped_cycles, 100);
    assert_int_equal(ftt_master_totals(master).messages.missed, 24);
}

static void events_keep_to_the_asynchronous_window(void **state)
{
    int64_t window_ns = run(0).window * ftt_window_unit_ns(MS(10));
    int64_t opens_ns = ftt_master_event_start(master, MS(0.1), 0);
    assert_in_range(opens_ns, window_ns + 1, window_ns + MS(0.135));
    assert_int_equal(ftt_master_event_start(master, MS(0.1), opens_ns), opens_ns);
    assert_int_equal(ftt_master_event_start(master, MS(0.1), MS(9.7)), MS(9.7));
    assert_true(ftt_master_event_start(master, MS(0.2), MS(9.7)) > MS(10));
}

static void a_follower_that_heard_nothing_starts_when_promoted(void **state)
{
    ftt_master_follow(master);
    assert_int_equal(ftt_master_deadline(master), NEVER);
    assert_int_equal(run(MS(50)).cycle, -1);
    assert_int_equal(ftt_master_event_start(master, MS(0.1), MS(50)), MS(50));
    ftt_master_promote(master, MS(53));
    assert_int_equal(run(MS(53)).cycle, 0);
    assert_int_equal(ftt_master_deadline(master), MS(63));
}

static void a_master_that_stood_down_can_serve_again(void **state)
{
    run(0);
    ftt_master_follow(master);
    ftt_master_promote(master, MS(33));
    assert_int_equal(run(MS(33)).cycle, 3);
}

static void a_change_keeps_the_count_and_the_pending_instance(void **state)
{
    struct problem problem;
    run(0);
    struct topology *changed = ftt_topology(
        "cycle_ms = 10;",
        "{id = \"0F0\"; from = \"b\"; period_ms = 20; ftt = {trigger_bit = 0};}," FAST);
    struct ftt_master *next = ftt_master_create(changed, MS(4));
    assert_true(ftt_master_adopt(next, master, &problem));
    stop(state);
    topology = changed;
    master = next;

    assert_int_equal(ftt_master_deadline(master), MS(10));
    struct ftt_trigger trigger = run(MS(10));
    assert_true(trigger.cycle == 1 && ftt_bits_has(&trigger.repeated, 5));
    trigger = run(MS(20));
    assert_true(ftt_bits_has(&trigger.asked, 0));
}

static void a_change_of_the_cycle_is_refused(void **state)
{
    struct problem problem;
    struct topology *changed = ftt_topology("cycle_ms = 20;", FAST);
    struct ftt_master *next = ftt_master_create(changed, 0);
    assert_false(ftt_master_adopt(next, master, &problem));
    assert_non_null(strstr(problem.text, "cycle_ms"));
    ftt_master_destroy(next);
    ftt_topology_destroy(changed);
}

static void the_digest_covers_every_setting(void **state)
{
    static const char *const variants[][2] = {
        {"", ""},
        {"policy = \"rate-monotonic\";", ""},
        {"window_ms = 9;", ""},
        {"slave_delay_ms = 1;", ""},
        {"fd = true;", ""},
        {"faults_per_s = 1;", ""},
        {"failures_per_hour = 1e-6;", ""},
        {"replicas = [2];", ""},
        {"", "recovery = \"none\";"},
        {"", "backup = \"b\";"},
    };
    uint32_t digests[COUNT_OF(variants)];
    for (size_t i = 0; i < COUNT_OF(variants); i++) {
        char settings[100];
        char messages[200] = "";
        snprintf(settings, sizeof settings, "cycle_ms = 10; %s", variants[i][0]);
        ftt_add_message(messages, sizeof messages, 0, 8, 20, variants[i][1]);
        struct topology *variant = ftt_topology(settings, messages);
        digests[i] = topology_digest(variant);
        for (size_t k = 0; k < i; k++)
            assert_int_not_equal(digests[i], digests[k]);
        variant->ftt.cycle_ns = 0;
        assert_int_equal(ftt_settings_mix(7, variant), 7);
        ftt_topology_destroy(variant);
    }
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, start, stop)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(only_what_was_asked_for_is_timely),
        TEST(an_omission_is_repeated_and_forwarded_once),
        TEST(a_frame_that_is_read_after_the_next_trigger_counts_in_its_own_cycle),
        TEST(a_dead_sender_is_asked_only_in_spare_time),
        TEST(a_late_trigger_keeps_its_window_and_the_grid),
        TEST(a_stall_leaves_no_backlog),
        TEST(events_keep_to_the_asynchronous_window),
        TEST(a_follower_that_heard_nothing_starts_when_promoted),
        TEST(a_master_that_stood_down_can_serve_again),
        TEST(a_change_keeps_the_count_and_the_pending_instance),
        TEST(a_change_of_the_cycle_is_refused),
        cmocka_unit_test(the_digest_covers_every_setting),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
