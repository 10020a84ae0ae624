/* The traffic that a topology's messages describe. */
#include "../unit/support.h"
#include "config/topology_file.h"
#include "simulation/periodic.h"

static struct topology topology;

static void read_messages(const char *messages)
{
    char text[1024];
    snprintf(text, sizeof text,
             "ports = ({ interface = \"a\"; }, { interface = \"b\"; bitrate = 125000; },"
             "{ interface = \"c\"; deliver = [\"200\"]; }); messages = (%s);",
             messages);
    struct problem problem;
    if (!topology_parse(&topology, text, strlen(text), &problem))
        fail_msg("%s", problem.text);
}

static const char two_messages[] =
    "{ id = \"100\"; from = \"a\"; period_ms = 10; length = 8; },"
    "{ id = \"200\"; from = \"b\"; period_ms = 4; jitter_ms = 3; length = 2; },"
    "{ id = \"300\"; from = \"c\"; }";

static void each_period_gives_one_counting_frame_within_its_jitter(void **state)
{
    read_messages(two_messages);
    for (uint64_t seed = 0; seed < 20; seed++) {
        struct periodic *periodic = periodic_create(&topology, seed, MS(1000));
        unsigned counts[2] = {0};
        int64_t earliest_ns[2] = {NEVER, NEVER};
        int64_t latest_ns[2] = {0};
        int64_t last_ns = 0;
        for (struct periodic_frame next; periodic_next(periodic, &next); last_ns = next.time_ns) {
            unsigned port = next.port;
            assert_in_range(port, 0, 1);
            assert_int_equal(next.frame.id, 0x100 * (port + 1));
            assert_int_equal(next.frame.length, port ? 2 : 8);
            assert_int_equal(frame_number(&next.frame), counts[port]);
            assert_in_range(next.time_ns, last_ns, MS(1000) - 1);
            int64_t offset_ns = next.time_ns - counts[port]++ * MS(port ? 4 : 10);
            earliest_ns[port] = min_i64(earliest_ns[port], offset_ns);
            latest_ns[port] = max_i64(latest_ns[port], offset_ns);
        }
        assert_int_equal(counts[0], 100);
        assert_int_equal(counts[1], 250);
        assert_int_equal(latest_ns[0], earliest_ns[0]);
        assert_in_range(latest_ns[1] - earliest_ns[1], MS(2), MS(3));
        periodic_destroy(periodic);
    }
    topology_free(&topology);
}

static int64_t sum_times(uint64_t seed)
{
    struct periodic *periodic = periodic_create(&topology, seed, MS(100));
    int64_t sum_ns = 0;
    for (struct periodic_frame next; periodic_next(periodic, &next);)
        sum_ns += next.time_ns;
    periodic_destroy(periodic);
    return sum_ns;
}

static void the_seed_fixes_the_times(void **state)
{
    read_messages(two_messages);
    assert_int_equal(sum_times(1), sum_times(1));
    assert_int_not_equal(sum_times(1), sum_times(2));
    topology_free(&topology);
}

static void a_message_with_no_period_is_not_sent(void **state)
{
    read_messages("{ id = \"300\"; from = \"c\"; }");
    assert_false(periodic_sends(&topology.messages.specs[0]));
    struct periodic *periodic = periodic_create(&topology, 0, MS(100));
    assert_false(periodic_next(periodic, &(struct periodic_frame){0}));
    periodic_destroy(periodic);
    topology_free(&topology);
}

static void a_long_message_goes_in_the_next_fd_length(void **state)
{
    read_messages("{ id = \"100\"; from = \"a\"; period_ms = 10; length = 13; }");
    struct periodic *periodic = periodic_create(&topology, 0, MS(100));
    struct periodic_frame next;
    assert_true(periodic_next(periodic, &next));
    assert_true(frame_is_fd(&next.frame));
    assert_int_equal(next.frame.length, 16);
    periodic_destroy(periodic);
    topology_free(&topology);
}

/* At their longest, the frames have 135 and 75 bits. */
static void a_ports_load_is_what_it_sends_and_gets_at_its_own_rate(void **state)
{
    read_messages(two_messages);
    assert_float_equal((float)periodic_load(&topology, NO_PORT), 0.0645F, 1e-6F);
    assert_float_equal((float)periodic_load(&topology, 0), 0.0645F, 1e-6F);
    assert_float_equal((float)periodic_load(&topology, 1), 0.258F, 1e-6F);
    assert_float_equal((float)periodic_load(&topology, 2), 0.0375F, 1e-6F);
    topology_free(&topology);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_period_gives_one_counting_frame_within_its_jitter),
        cmocka_unit_test(the_seed_fixes_the_times),
        cmocka_unit_test(a_message_with_no_period_is_not_sent),
        cmocka_unit_test(a_long_message_goes_in_the_next_fd_length),
        cmocka_unit_test(a_ports_load_is_what_it_sends_and_gets_at_its_own_rate),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
