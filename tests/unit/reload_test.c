/* What a lone hub keeps across a reload. tests/sim has two hubs. */
#include "test_hub.h"

#define PORT(number, settings) "{ interface = \"p" #number "\"; " settings " },"
#define PORTS(list) "ports = (" list ");"
#define LIMITED "guardian = { max_load = 5; burst = 20; };"

static void waiting_frames_go_out_in_order_whatever_the_new_file(void **state)
{
    static const char *const files[] = {
        PORTS(PORT(0, "") PORT(1, "") PORT(2, "") PORT(3, LIMITED)),
        PORTS(PORT(9, "") PORT(2, "") PORT(1, "name = \"renamed\";") PORT(0, "")),
        "max_age_ms = 3000;" PORTS(PORT(0, "") PORT(1, "") PORT(2, "")),
    };
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        struct test_hub *test = test_hub_start(4, "", "");
        test->ports[2].answer = SEND_BUSY;
        for (uint32_t number = 0; number < 500; number++)
            test_hub_feed(test, number % 2, numbered_frame(0x100, number), 1);
        test_hub_reload(test, files[i]);
        test->ports[2].answer = SEND_DONE;
        test_hub_wait(test, MS(20));

        uint32_t expected[] = {0, 1};
        assert_int_equal(test->ports[2].count, 500);
        for (size_t at = 0; at < 500; at++) {
            uint32_t number = frame_number(&test->ports[2].sent[at].frame);
            assert_int_equal(number, expected[number % 2]);
            expected[number % 2] += 2;
        }
        assert_int_equal(test->ports[0].count + test->ports[1].count + test->ports[9].count, 500);
        assert_int_equal(history_count(&test->hub->history), 500);
        test_hub_stop(test);
    }
}

static void a_removed_ports_waiting_frames_are_counted(void **state)
{
    struct test_hub *test = test_hub_start(2, "", "");
    test->ports[1].answer = SEND_BUSY;
    test_hub_feed(test, 0, numbered_frame(1, 0), 7);
    test_hub_reload(test, PORTS(PORT(1, "")));
    assert_dropped(test, 0, LOSS_ABSENT, 7);
    assert_int_equal(test_hub_status(test, 0).queued, 0);
    test_hub_stop(test);
}

static void a_new_port_has_nothing_of_the_one_whose_index_it_takes(void **state)
{
    struct test_hub *test = test_hub_start(3, "", LIMITED);
    test->ports[0].answer = test->ports[2].answer = SEND_BUSY;
    test_hub_feed(test, 0, numbered_frame(1, 0), 100);
    test_hub_feed(test, 1, numbered_frame(1, 1), 5);
    test_hub_reload(test, PORTS(PORT(1, "") PORT(2, "") PORT(9, LIMITED)));
    assert_int_equal(test->topology->index_at[2], 0);
    assert_verdict(test, 2, PORT_IDLE, CAUSE_NONE);
    assert_int_equal(test_hub_status(test, 2).totals.received, 0);
    assert_dropped(test, 1, LOSS_ABSENT, 20);

    test->ports[2].answer = SEND_DONE;
    test_hub_feed(test, 2, numbered_frame(1, 2), 20);
    test_hub_feed(test, 0, numbered_frame(1, 3), 3000);
    test_hub_wait(test, MS(20));
    assert_int_equal(test->ports[9].count, 3000);
    assert_int_equal(test->ports[1].count, 20 + 20);
    assert_int_equal(frame_number(&test->ports[9].sent[0].frame), 3);
    test_hub_stop(test);
}

static void a_full_hub_can_replace_every_port(void **state)
{
    struct test_hub *test = test_hub_start(MAX_PORTS, "", "");
    test_hub_feed(test, 0, numbered_frame(1, 0), 1);
    char text[4096] = "ports = (";
    for (unsigned i = 0; i < MAX_PORTS; i++)
        sprintf(text + strlen(text), "{interface = \"q%u\";}%s", i, i + 1 < MAX_PORTS ? "," : ");");
    test_hub_reload(test, text);
    test_hub_feed(test, 0, numbered_frame(1, 0), 1);
    for (unsigned i = 1; i < MAX_PORTS; i++)
        assert_int_equal(test_hub_status(test, i).sent, 1);
    test_hub_stop(test);
}

static void verdicts_counters_and_budgets_stay_with_their_ports(void **state)
{
    struct test_hub *test = test_hub_start(4, "", LIMITED);
    test_hub_feed(test, 0, numbered_frame(1, 0), 22);
    test_hub_feed(test, 1, error_frame_make(SIGN_PROTOCOL), 16);
    instance_isolate(test->hub, 2, test->now_ns);
    instance_isolate(test->hub, 3, test->now_ns);
    test_hub_wait(test, MS(1));
    test_hub_reload(test,
                    PORTS(PORT(8, "name = \"p3\";") PORT(2, "") PORT(1, "") PORT(0, LIMITED)));

    assert_verdict(test, 0, PORT_DISABLED, CAUSE_OPERATOR);
    assert_verdict(test, 1, PORT_DISABLED, CAUSE_OPERATOR);
    assert_verdict(test, 2, PORT_DISABLED, CAUSE_BIT_FLIPPING);
    test_hub_feed(test, 3, numbered_frame(1, 0), 14);
    assert_verdict(test, 3, PORT_DISABLED, CAUSE_BABBLING);
    assert_int_equal(test_hub_status(test, 3).totals.received, 36);
    test_hub_wait(test, MS(99));
    assert_verdict(test, 2, PORT_IDLE, CAUSE_NONE);
    test_hub_stop(test);
}

static void new_limits_apply_at_once(void **state)
{
    struct test_hub *test = test_hub_start(2, "guardian = { mode = \"observe\"; };", LIMITED);
    test_hub_feed(test, 0, numbered_frame(1, 0), 100);
    test_hub_reload(test, PORTS(PORT(0, "guardian = { max_load = 5; burst = 3; };") PORT(1, "")));
    test_hub_feed(test, 0, numbered_frame(1, 0), 4);
    assert_int_equal(test->ports[1].count, 103);
    assert_int_equal(test_hub_record(test, 0).score, 8);
    assert_int_equal(test_hub_record(test, 0).would_be_disabled, CAUSE_NONE);
    test_hub_stop(test);
}

static void a_message_is_still_awaited(void **state)
{
    struct test_hub *test = test_hub_start(1, "messages = ({ id = \"1\"; period_ms = 10; });", "");
    test_hub_feed(test, 0, numbered_frame(1, 0), 1);
    test_hub_reload(test,
                    PORTS(PORT(0, "")) "messages = ({id = \"2\"}, {id = \"1\"; period_ms = 10});");
    test_hub_wait(test, MS(40));
    assert_true(guardian_misses_message(test->hub->guardian, 1));
    test_hub_stop(test);
}

static void a_vote_goes_on_where_it_was(void **state)
{
#define VOTE "messages = ({ id = \"1\"; from = [\"p0\", \"p1\", \"p2\"]; vote = true; });"
    struct test_hub *test = test_hub_start(4, VOTE, "");
    test_hub_feed(test, 0, numbered_frame(1, 7), 1);
    test_hub_reload(test, VOTE PORTS(PORT(3, "") PORT(2, "") PORT(1, "") PORT(0, "")));
    test_hub_feed(test, 3, numbered_frame(1, 7), 1);
    assert_int_equal(test->ports[3].count, 0);
    test_hub_feed(test, 1, numbered_frame(1, 7), 1);
    assert_int_equal(test->ports[3].count, 1);
    assert_int_equal(test->ports[0].count + test->ports[1].count + test->ports[2].count, 0);
    test_hub_stop(test);
}

static void an_operators_isolation_follows_the_name(void **state)
{
    struct test_hub *test = test_hub_start(3, "", "");
    instance_isolate(test->hub, 0, test->now_ns);
    instance_isolate(test->hub, 2, test->now_ns);
    test_hub_reload(test, PORTS(PORT(0, "name = \"p1\";") PORT(1, "name = \"p0\";")
                                    PORT(2, "name = \"new\";")));
    assert_verdict(test, 0, PORT_IDLE, CAUSE_NONE);
    assert_verdict(test, 1, PORT_DISABLED, CAUSE_OPERATOR);
    assert_verdict(test, 2, PORT_DISABLED, CAUSE_OPERATOR);
    test_hub_stop(test);
}

static void a_duplicate_is_still_known(void **state)
{
#define IMD "messages = ({ id = \"1\"; from = \"p0\"; protocol = \"imd\"; });"
    struct test_hub *test = test_hub_start(2, IMD, "");
    test_hub_feed(test, 0, numbered_frame(1, 7), 1);
    test_hub_reload(test, IMD PORTS(PORT(1, "") PORT(0, "")));
    test_hub_feed(test, 1, numbered_frame(1, 7), 1);
    assert_int_equal(test->ports[1].count, 1);
    test_hub_stop(test);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(waiting_frames_go_out_in_order_whatever_the_new_file),
        cmocka_unit_test(a_removed_ports_waiting_frames_are_counted),
        cmocka_unit_test(a_new_port_has_nothing_of_the_one_whose_index_it_takes),
        cmocka_unit_test(a_full_hub_can_replace_every_port),
        cmocka_unit_test(verdicts_counters_and_budgets_stay_with_their_ports),
        cmocka_unit_test(new_limits_apply_at_once),
        cmocka_unit_test(a_message_is_still_awaited),
        cmocka_unit_test(an_operators_isolation_follows_the_name),
        cmocka_unit_test(a_duplicate_is_still_known),
        cmocka_unit_test(a_vote_goes_on_where_it_was),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
