/* The guardian's rules and scores, on one hub in virtual time. */
#include "test_hub.h"

#define LIMITED "guardian = { max_load = 5; burst = 20; };"
#define OBSERVING "guardian = { mode = \"observe\"; };"
#define EVERY_10_MS(more) "messages = ({ id = \"100\"; from = \"p0\"; period_ms = 10; " more " });"
#define FLOOD numbered_frame(0x000, 0)
#define PERIODIC numbered_frame(0x100, 0)

static void send_every(struct test_hub *test, unsigned port, struct frame frame, int64_t gap_ns,
                       unsigned count)
{
    for (unsigned i = 0; i < count; i++) {
        test_hub_feed(test, port, frame, 1);
        test_hub_wait(test, gap_ns);
    }
}

static void a_flood_is_cut_off_while_it_lasts(void **state)
{
    struct test_hub *test = test_hub_start(3, "", LIMITED);
    test_hub_feed(test, 0, FLOOD, 20 + 15);
    assert_verdict(test, 0, PORT_ACTIVE, CAUSE_NONE);
    test_hub_feed(test, 0, FLOOD, 1);
    assert_verdict(test, 0, PORT_DISABLED, CAUSE_BABBLING);
    assert_dropped(test, 0, LOSS_BABBLING, 16);

    send_every(test, 0, FLOOD, 300 * NS_PER_US, 20000);
    test_hub_feed(test, 1, PERIODIC, 100);
    assert_int_equal(test_hub_status(test, 0).isolations, 1);
    assert_dropped(test, 0, LOSS_DISABLED, 20000);
    assert_int_equal(test->ports[2].count, 20 + 100);

    test_hub_wait(test, MS(100));
    assert_verdict(test, 0, PORT_IDLE, CAUSE_NONE);
    assert_int_equal(test_hub_record(test, 0).score, 0);
    test_hub_stop(test);
}

static void a_burst_is_a_number_of_frames_of_any_length(void **state)
{
    struct test_hub *test = test_hub_start(2, "", LIMITED);
    test_hub_feed(test, 0, (struct frame){.id = 1, .length = 64, .flags = FRAME_FD}, 10);
    test_hub_feed(test, 0, (struct frame){.id = 1}, 11);
    assert_int_equal(test->ports[1].count, 20);
    test_hub_stop(test);
}

/* The frames that pass in 100 s, of some that come a hundredth too fast for the share. */
static size_t count_let_through(struct frame frame, const char *rates, int64_t wire_ns)
{
    struct test_hub *test = test_hub_start(2, rates, LIMITED);
    int64_t gap_ns = 20 * wire_ns * 99 / 100;
    send_every(test, 0, frame, gap_ns, (unsigned)(100 * NS_PER_S / gap_ns));
    size_t count = test->ports[1].count;
    assert_verdict(test, 0, PORT_ACTIVE, CAUSE_NONE);
    test_hub_stop(test);
    return count;
}

static void the_share_counts_each_bit_at_its_rate(void **state)
{
    static const char rates[] = "data_bitrate = 4000000;";
    struct frame slow = {.id = 1, .length = 64, .flags = FRAME_FD};
    struct frame fast = {.id = 1, .length = 64, .flags = FRAME_FD | FRAME_BRS};
    const struct {
        struct frame frame;
        int64_t wire_ns;
    } cases[] = {{FLOOD, 135 * 2000}, {slow, 712 * 2000}, {fast, 34 * 2000 + 678 * 250}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        size_t share = (size_t)(5 * NS_PER_S / cases[i].wire_ns);
        assert_in_range(count_let_through(cases[i].frame, rates, cases[i].wire_ns), share,
                        share + 20);
    }
}

static void a_good_frame_pays_back_one(void **state)
{
    struct test_hub *test = test_hub_start(2, "", "guardian = { ids = [\"100\"]; };");
    test_hub_feed(test, 0, FLOOD, 2);
    test_hub_feed(test, 0, PERIODIC, 3);
    test_hub_feed(test, 1, FLOOD, 5);
    assert_int_equal(test_hub_record(test, 0).score, 13);
    assert_counters(test, 0, 0, 0, 0);
    assert_int_equal(test->guardian_events[GUARDIAN_OFFENCE], 1);

    test_hub_feed(test, 0, numbered_frame(CAN_EFF_FLAG | 0x100, 0), 15);
    assert_verdict(test, 0, PORT_DISABLED, CAUSE_MASQUERADING);
    assert_int_equal(test->ports[1].count, 3);
    struct port_record record = test_hub_record(test, 0);
    assert_int_equal(record.masquerading, 17);
    assert_int_equal(record.offences[1].id, CAN_EFF_FLAG | 0x100);
    assert_int_equal(record.offences[1].count, 15);
    test_hub_stop(test);
}

static void only_its_senders_may_use_an_identifier(void **state)
{
    struct test_hub *test = test_hub_start(
        4, "messages = ({ id = \"100\"; from = [\"p1\", \"p2\"]; period_ms = 10; }, {id = \"7\"});",
        "guardian = { ids = [\"0-7FF\"]; };");
    struct frame request = {.id = CAN_RTR_FLAG | 0x100};
    for (unsigned port = 0; port < 4; port++) {
        test_hub_feed(test, port, PERIODIC, 2);
        test_hub_feed(test, port, request, 1);
        test_hub_feed(test, port, numbered_frame(7, 0), 1);
        assert_dropped(test, port, LOSS_BABBLING, 0);
    }
    assert_dropped(test, 0, LOSS_MASQUERADING, 2);
    assert_dropped(test, 1, LOSS_MASQUERADING, 0);
    assert_dropped(test, 2, LOSS_MASQUERADING, 0);
    assert_dropped(test, 3, LOSS_MASQUERADING, 3);
    test_hub_stop(test);
}

static void a_period_allows_for_jitter_and_a_fast_clock(void **state)
{
    struct test_hub *test = test_hub_start(2, EVERY_10_MS("jitter_ms = 4;"), "");
    send_every(test, 0, PERIODIC, MS(9), 5000);
    uint64_t seed = 1;
    for (int i = 0; i < 5000; i++) {
        int64_t late_ns = random_below(&seed, MS(4));
        test_hub_wait(test, late_ns);
        send_every(test, 0, PERIODIC, MS(10) - late_ns, 1);
    }
    assert_int_equal(test->ports[1].count, 10000);
    assert_int_equal(test->guardian_events[GUARDIAN_MESSAGE_MISSING], 0);

    send_every(test, 0, PERIODIC, MS(5), 100);
    assert_verdict(test, 0, PORT_DISABLED, CAUSE_BABBLING);
    send_every(test, 0, PERIODIC, MS(10), 12);
    assert_verdict(test, 0, PORT_ACTIVE, CAUSE_NONE);
    test_hub_stop(test);
}

static void an_event_driven_message_may_come_between_its_periods(void **state)
{
    struct test_hub *test = test_hub_start(2, EVERY_10_MS("event_driven = true;"), "");
    test_hub_feed(test, 0, PERIODIC, 100);
    assert_int_equal(test->ports[1].count, 100);
    test_hub_wait(test, MS(50));
    assert_true(guardian_misses_message(test->hub->guardian, 0));
    test_hub_stop(test);
}

static void a_message_that_stops_is_missed_once(void **state)
{
    struct test_hub *test = test_hub_start(2, EVERY_10_MS("jitter_ms = 2;"), "");
    assert_int_equal(instance_run(test->hub, test->now_ns, test->now_ns), NEVER);
    send_every(test, 0, PERIODIC, MS(32) - 1, 1);
    assert_false(guardian_misses_message(test->hub->guardian, 0));
    test_hub_feed(test, 1, PERIODIC, 1);
    test_hub_wait(test, 1);
    assert_true(guardian_misses_message(test->hub->guardian, 0));
    assert_int_equal(instance_run(test->hub, test->now_ns, test->now_ns), NEVER);

    test_hub_feed(test, 0, PERIODIC, 1);
    assert_int_equal(test->guardian_events[GUARDIAN_MESSAGE_MISSING], 1);
    assert_int_equal(test->guardian_events[GUARDIAN_MESSAGE_BACK], 1);
    assert_false(guardian_misses_message(test->hub->guardian, 0));
    test_hub_stop(test);
}

static void play_random_traffic(struct test_hub *test, uint64_t seed)
{
    static const canid_t ids[] = {0x100, 0x100, 0x101, 0x101, 0x101, 0x101, 0x101, 0x200};
    for (int spell = 0; spell < 40; spell++) {
        uint32_t longest_gap_ns = (uint32_t)MS(1) << random_below(&seed, 8);
        for (int i = 0; i < 60; i++)
            send_every(test, 0, numbered_frame(ids[random_below(&seed, spell % 2 ? 8 : 7)], 0),
                       random_below(&seed, longest_gap_ns), 1);
    }
}

static void observing_counts_exactly_what_enforcing_does(void **state)
{
    static const char port[] = "guardian = { max_load = 5; burst = 20; ids = [\"100-101\"]; };";
    for (uint64_t seed = 0; seed < 50; seed++) {
        struct test_hub *enforcing = test_hub_start(2, EVERY_10_MS(""), port);
        struct test_hub *observing = test_hub_start(2, OBSERVING EVERY_10_MS(""), port);
        play_random_traffic(enforcing, seed);
        play_random_traffic(observing, seed);

        struct port_status real = test_hub_status(enforcing, 0);
        struct port_record observed = test_hub_record(observing, 0);
        assert_true(real.isolations > 1);
        assert_int_equal(observing->ports[1].count, 40 * 60);
        assert_int_equal(test_hub_status(observing, 0).isolations, 0);
        assert_int_equal(observed.would_isolate, real.isolations);
        assert_int_equal(observing->guardian_events[GUARDIAN_WOULD_DISABLE], real.isolations);
        assert_int_equal(observed.would_drop, 40 * 60 - enforcing->ports[1].count);
        assert_int_equal(observed.would_be_disabled, real.verdict.cause);
        assert_int_equal(observed.babbling, test_hub_record(enforcing, 0).babbling);
        test_hub_stop(enforcing);
        test_hub_stop(observing);
    }
}

static void assert_load_offence(const struct test_hub *test, unsigned port, unsigned place,
                                canid_t id, bool among_others)
{
    struct offence offence = test_hub_record(test, port).offences[place];
    assert_int_equal(offence.rule, RULE_LOAD);
    assert_int_equal(offence.id, id);
    assert_int_equal(offence.among_others, among_others);
}

/* Twelve slow messages, which take 4.5 % of the wire, and `flood_frames` of `flood` after each. */
static void send_slow_messages(struct test_hub *test, unsigned count, canid_t flood,
                               unsigned flood_frames)
{
    for (unsigned i = 0; i < count; i++) {
        send_every(test, 0, numbered_frame(0x200 + i % 12, 0), MS(6) / (1 + flood_frames), 1);
        send_every(test, 0, numbered_frame(flood, 0), MS(6) / (1 + flood_frames), flood_frames);
    }
}

static void a_flood_among_slow_messages_is_blamed_for_their_drops(void **state)
{
    for (unsigned flood_frames = 1; flood_frames < 20; flood_frames++) {
        struct test_hub *test = test_hub_start(2, "", LIMITED);
        send_slow_messages(test, 1000, 0, 0);
        assert_int_equal(test_hub_record(test, 0).babbling, 0);
        send_slow_messages(test, 200, 0x500, flood_frames);
        test_hub_feed(test, 0, numbered_frame(0x500, 0), 2);
        test_hub_feed(test, 0, PERIODIC, 1);

        struct port_record record = test_hub_record(test, 0);
        assert_int_equal(record.offences[0].id, 0x500);
        assert_int_equal(record.offences[0].count, record.babbling);
        assert_int_equal(test->guardian_events[GUARDIAN_OFFENCE], 1);
        assert_int_equal(test->last_guardian_event.id, 0x500);
        test_hub_stop(test);
    }
}

static void every_event_names_the_flood_and_not_the_dropped_frame(void **state)
{
    struct test_hub *test = test_hub_start(2, OBSERVING, LIMITED);
    test_hub_feed(test, 0, numbered_frame(0x500, 0), 20);
    test_hub_feed(test, 0, (struct frame){.id = 1, .length = 64, .flags = FRAME_FD}, 1);
    assert_int_equal(test->last_guardian_event.kind, GUARDIAN_OFFENCE);
    assert_int_equal(test->last_guardian_event.id, 0x500);
    test_hub_feed(test, 0, numbered_frame(0x500, 0), 14);
    test_hub_feed(test, 0, PERIODIC, 1);
    assert_int_equal(test->last_guardian_event.kind, GUARDIAN_WOULD_DISABLE);
    assert_int_equal(test->last_guardian_event.id, 0x500);
    test_hub_stop(test);
}

static void blame_goes_by_wire_time_and_not_by_frames(void **state)
{
    struct test_hub *test = test_hub_start(2, "", LIMITED);
    test_hub_feed(test, 0, (struct frame){.id = 1, .length = 64, .flags = FRAME_FD}, 3);
    test_hub_feed(test, 0, (struct frame){.id = 2}, 18);
    assert_load_offence(test, 0, 0, 1, false);
    test_hub_stop(test);
}

static void each_of_two_floods_is_blamed_for_its_own_drops(void **state)
{
    for (int64_t pause_ns = 0; pause_ns <= NS_PER_S; pause_ns += NS_PER_S) {
        struct test_hub *test = test_hub_start(2, "", LIMITED);
        send_slow_messages(test, 1000, 0x500, 10);
        uint64_t first = test_hub_record(test, 0).babbling;
        test_hub_wait(test, pause_ns);
        send_slow_messages(test, 10, 0x600, 10);

        struct port_record record = test_hub_record(test, 0);
        assert_load_offence(test, 0, 0, 0x500, false);
        assert_load_offence(test, 0, 1, 0x600, false);
        assert_in_range(record.offences[0].count, first, first + (pause_ns ? 0 : 2 * 20));
        assert_int_equal(record.offences[0].count + record.offences[1].count, record.babbling);
        assert_int_equal(test->last_guardian_event.id, pause_ns ? 0x600 : 0x500);
        test_hub_stop(test);
    }
}

static void a_load_of_many_identifiers_is_one_offence(void **state)
{
    struct test_hub *test = test_hub_start(2, "", LIMITED);
    test_hub_feed(test, 0, numbered_frame(0x500, 0), 21);
    test_hub_wait(test, NS_PER_S);
    for (unsigned i = 0; i < 5000; i++)
        send_every(test, 0, numbered_frame(i % 0x400, 0), MS(5), 1);

    struct port_record record = test_hub_record(test, 0);
    assert_load_offence(test, 0, 0, 0x500, false);
    assert_true(record.offences[1].among_others);
    assert_in_range(record.offences[1].count, 300, 400);
    assert_int_equal(record.offences[1].count, record.babbling - 1);
    assert_int_equal(test->guardian_events[GUARDIAN_OFFENCE], 2);
    test_hub_stop(test);
}

static void the_heaviest_is_found_among_more_identifiers_than_are_weighed(void **state)
{
    struct test_hub *test = test_hub_start(2, "", LIMITED);
    for (unsigned i = 0; i < 1000; i++) {
        test_hub_feed(test, 0, numbered_frame(i % 4 == 3 ? 0x500 : i, 0), 1);
        if (i >= 20)
            assert_load_offence(test, 0, 0, 0x500, true);
    }
    test_hub_stop(test);
}

static void a_reload_keeps_the_blame_unless_it_changes_the_limits(void **state)
{
    struct test_hub *test = test_hub_start(2, "", LIMITED);
    test_hub_feed(test, 0, numbered_frame(0x500, 0), 20);
    test_hub_reload(test,
                    "ports = ({ interface = \"p1\"; }, { interface = \"p0\"; " LIMITED " });");
    test_hub_feed(test, 1, PERIODIC, 1);
    assert_load_offence(test, 1, 0, 0x500, false);

    test_hub_reload(test,
                    "ports = ({ interface = \"p0\"; guardian = { max_load = 5; burst = 3; }; });");
    test_hub_feed(test, 0, numbered_frame(0x600, 0), 3);
    test_hub_feed(test, 0, PERIODIC, 1);
    assert_load_offence(test, 0, 0, 0x500, false);
    assert_load_offence(test, 0, 1, 0x600, false);
    test_hub_stop(test);
}

static void the_history_keeps_the_latest_frames_dropped_or_not(void **state)
{
    struct test_hub *test = test_hub_start(2, "recorder = { frames = 30; };", LIMITED);
    for (uint32_t i = 0; i < 100; i++)
        test_hub_feed(test, 0, numbered_frame(0, i), 1);
    test_hub_feed(test, 1, error_frame_make(SIGN_PROTOCOL), 1);
    const struct history *history = &test->hub->history;
    assert_int_equal(history_count(history), 30);
    assert_int_equal(frame_number(&history_at(history, 0)->frame), 71);
    assert_true(frame_is_error(&history_at(history, 29)->frame));
    assert_int_equal(history_at(history, 29)->port, 1);
    test_hub_stop(test);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_flood_is_cut_off_while_it_lasts),
        cmocka_unit_test(a_burst_is_a_number_of_frames_of_any_length),
        cmocka_unit_test(the_share_counts_each_bit_at_its_rate),
        cmocka_unit_test(a_good_frame_pays_back_one),
        cmocka_unit_test(only_its_senders_may_use_an_identifier),
        cmocka_unit_test(a_period_allows_for_jitter_and_a_fast_clock),
        cmocka_unit_test(an_event_driven_message_may_come_between_its_periods),
        cmocka_unit_test(a_message_that_stops_is_missed_once),
        cmocka_unit_test(observing_counts_exactly_what_enforcing_does),
        cmocka_unit_test(a_flood_among_slow_messages_is_blamed_for_their_drops),
        cmocka_unit_test(every_event_names_the_flood_and_not_the_dropped_frame),
        cmocka_unit_test(blame_goes_by_wire_time_and_not_by_frames),
        cmocka_unit_test(each_of_two_floods_is_blamed_for_its_own_drops),
        cmocka_unit_test(a_load_of_many_identifiers_is_one_offence),
        cmocka_unit_test(the_heaviest_is_found_among_more_identifiers_than_are_weighed),
        cmocka_unit_test(a_reload_keeps_the_blame_unless_it_changes_the_limits),
        cmocka_unit_test(the_history_keeps_the_latest_frames_dropped_or_not),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
