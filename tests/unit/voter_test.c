#include "test_table.h"
#include "voting/voter.h"

enum {
    ID = 0x100,
    SILENT = -1,
};

static struct {
    struct topology topology;
    struct voter *voter;
    int64_t now_ns, due_ns;
    unsigned events, forwarded;
    uint32_t value; /* the last that was forwarded */
    struct voter_event event;
} test;

static void note_event(void *context, const struct voter_event *event)
{
    test.events++;
    test.event = *event;
}

static int set_up(void **state)
{
    memset(&test, 0, sizeof test);
    test_table_read(&test.topology, "",
                    "{ id = '100'; from = ['a', 'b', 'c']; vote = true; }, { id = '200'; }");
    test.voter = voter_create(&test.topology, NULL, note_event);
    test.due_ns = NEVER;
    return !test.voter || !voter_is_needed(&test.topology);
}

static int clean_up(void **state)
{
    voter_destroy(test.voter);
    topology_free(&test.topology);
    return 0;
}

/* Runs the voter only at the deadlines that it asks for. */
static void wait_ms(double time_ms)
{
    test.now_ns += MS(time_ms);
    while (test.due_ns <= test.now_ns)
        test.due_ns = voter_run(test.voter, test.due_ns);
}

static void cast(unsigned port, int value)
{
    struct frame frame = numbered_frame(ID, (uint32_t)value);
    if (value != SILENT && voter_offer(test.voter, port, &frame, test.now_ns) == VOTE_AGREED) {
        test.forwarded++;
        test.value = (uint32_t)value;
    }
    test.due_ns = voter_run(test.voter, test.now_ns);
}

/* As three cansend commands would, one after another. */
static void play_round(int a, int b, int c)
{
    const int values[] = {a, b, c};
    for (unsigned port = 0; port < COUNT_OF(values); port++) {
        cast(port, values[port]);
        wait_ms(40);
    }
}

static void assert_reported(unsigned events, unsigned port, enum replica_health health)
{
    assert_int_equal(test.events, events);
    assert_int_equal(test.event.id, ID);
    assert_int_equal(test.event.port, port);
    assert_string_equal(replica_health_name(test.event.health), replica_health_name(health));
}

static void each_round_gives_one_frame_though_the_value_repeats(void **state)
{
    for (unsigned round = 1; round <= 10; round++) {
        play_round(7, 7, 7);
        assert_int_equal(test.forwarded, round);
    }
    wait_ms(1000);
    assert_int_equal(test.events, 0);
    assert_int_equal(voter_decisions(test.voter, 0), 10);
    assert_int_equal(voter_record(test.voter, 0, 2).agreed, 10);
    assert_int_equal(test.due_ns, NEVER);
}

static void a_wrong_replica_is_masked_reported_and_forgiven(void **state)
{
    for (unsigned wrong = 0; wrong < 3; wrong++) {
        for (int i = 1; i <= 6; i++) {
            play_round(wrong == 0 ? 99 : i, wrong == 1 ? 99 : i, wrong == 2 ? 99 : i);
            assert_int_equal(test.value, i);
        }
        wait_ms(1000);
        assert_reported(2 * wrong + 1, wrong, REPLICA_DISAGREES);
        assert_int_equal(voter_record(test.voter, 0, wrong).disagreed, 6);
        for (int i = 0; i < VOTER_THRESHOLD; i++)
            play_round(i, i, i);
        assert_reported(2 * wrong + 2, wrong, REPLICA_AGREES);
    }
    assert_int_equal(test.forwarded, 3 * (6 + VOTER_THRESHOLD));
}

static void a_silent_replica_is_masked_and_reported(void **state)
{
    for (int i = 0; i < VOTER_THRESHOLD; i++)
        play_round(i, SILENT, i);
    assert_int_equal(test.forwarded, VOTER_THRESHOLD);
    assert_int_equal(test.events, 0);
    wait_ms(1000);
    assert_reported(1, 1, REPLICA_SILENT);
    assert_int_equal(voter_record(test.voter, 0, 1).missed, VOTER_THRESHOLD);
}

static void one_lapse_is_not_reported(void **state)
{
    play_round(1, 1, SILENT);
    play_round(2, 2, 2);
    play_round(9, 3, 3);
    play_round(4, 4, 4);
    wait_ms(1000);
    assert_int_equal(test.forwarded, 4);
    assert_int_equal(test.events, 0);
}

static void without_a_majority_nothing_goes_on(void **state)
{
    play_round(1, 2, 3);
    wait_ms(1000);
    play_round(4, SILENT, SILENT);
    cast(0, 4);
    cast(3, 4);
    wait_ms(1000);
    play_round(SILENT, 4, SILENT);
    wait_ms(1000);
    assert_int_equal(test.forwarded, 0);
    assert_int_equal(voter_record(test.voter, 0, 1).unmatched, 2);
}

static void a_babbler_can_neither_stop_nor_double_the_others_frames(void **state)
{
    uint64_t seed = 1;
    for (int round = 0; round < 2000; round++) {
        for (unsigned port = 0; port < 2; port++) {
            for (unsigned left = random_below(&seed, 4); left > 0; left--)
                cast(2, round + (int)random_below(&seed, 4));
            cast(port, round + 1);
            wait_ms(random_below(&seed, 100));
        }
        assert_int_equal(test.forwarded, round + 1);
        assert_int_equal(test.value, round + 1);
    }
    assert_int_equal(voter_record(test.voter, 0, 0).agreed, 2000);
    assert_int_equal(voter_record(test.voter, 0, 1).agreed, 2000);
}

static void other_frames_are_not_held(void **state)
{
    const canid_t ids[] = {0x200, 0x300, ID | CAN_RTR_FLAG, ID | CAN_EFF_FLAG};
    for (size_t i = 0; i < COUNT_OF(ids); i++)
        assert_int_equal(voter_offer(test.voter, 0, &(struct frame){.id = ids[i]}, 0),
                         VOTE_NOT_HELD);
}

#define VOTER_TEST(name) cmocka_unit_test_setup_teardown(name, set_up, clean_up)

int main(void)
{
    const struct CMUnitTest tests[] = {
        VOTER_TEST(each_round_gives_one_frame_though_the_value_repeats),
        VOTER_TEST(a_wrong_replica_is_masked_reported_and_forgiven),
        VOTER_TEST(a_silent_replica_is_masked_and_reported),
        VOTER_TEST(one_lapse_is_not_reported),
        VOTER_TEST(without_a_majority_nothing_goes_on),
        VOTER_TEST(a_babbler_can_neither_stop_nor_double_the_others_frames),
        VOTER_TEST(other_frames_are_not_held),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
