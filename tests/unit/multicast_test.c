/* One endpoint, frame by frame. The simulator has them together. */
#include <errno.h>

#include "analysis/timing/timing.h"
#include "node/multicast/endpoint.h"
#include "test_table.h"

static const char table[] =
    "{ id = '100'; from = 'a'; length = 1; protocol = 'imd'; },"
    "{ id = '110'; from = 'a'; length = 1; protocol = '2m'; },"
    "{ id = '120'; from = 'a'; length = 9; protocol = '2m-gd'; },"
    "{ id = '130'; from = 'a'; length = 1; protocol = 'unreliable'; to = 'c'; },"
    "{ id = '140'; from = 'd'; length = 9; protocol = '2m'; period_ms = 100; },"
    "{ id = '150'; from = 'a'; length = 1; protocol = 'imd'; consolidate = 'majority'; },"
    "{ id = '151'; from = 'b'; length = 1; protocol = 'imd'; replica_of = '150'; },"
    "{ id = '152'; from = 'c'; length = 1; protocol = 'imd'; replica_of = '150'; }";

static struct {
    struct topology topology;
    struct timing timing;
    struct endpoint *endpoint; /* on port d */
    int64_t now_ns;
    bool wire_is_full;
    char sent[256], delivered[256];
} test;

static void append(char *log, canid_t id, const uint8_t *data, size_t length)
{
    size_t used = strlen(log) < 200 ? strlen(log) : 0;
    used += (size_t)sprintf(log + used, "%s%X#", used ? " " : "", id);
    for (size_t i = 0; i < length; i++)
        used += (size_t)sprintf(log + used, "%02X", data[i]);
}

static bool send_frame(void *context, const struct frame *frame)
{
    if (!test.wire_is_full)
        append(test.sent, frame->id, frame->data, frame->length);
    return !test.wire_is_full;
}

static int set_up(void **state)
{
    memset(&test, 0, sizeof test);
    test_table_read(&test.topology, "timing = { bus = true; };", table);
    assert_true(timing_analyse(&test.timing, &test.topology, TIMING_ON_BUS));
    test.endpoint = endpoint_create(&test.topology, 3, (struct multicast_io){NULL, send_frame}, 0);
    return !test.endpoint;
}

static int clean_up(void **state)
{
    endpoint_destroy(test.endpoint);
    timing_free(&test.timing);
    topology_free(&test.topology);
    return 0;
}

static void take(int64_t until_ns)
{
    struct cancentrate_message message;
    while (endpoint_take(test.endpoint, until_ns, &message))
        append(test.delivered, message.id, message.data, message.length);
}

static void hear_frame(const struct frame *frame)
{
    test.now_ns += MS(0.1);
    take(test.now_ns - 1);
    endpoint_receive(test.endpoint, frame, test.now_ns);
}

static void hear(canid_t id, uint8_t length, uint8_t value)
{
    struct frame frame = {.id = id, .length = length};
    memset(frame.data, value, length);
    hear_frame(&frame);
}

/* Runs the endpoint only at the deadlines that it asks for. */
static void wait_ms(double time_ms)
{
    int64_t end_ns = test.now_ns + MS(time_ms);
    for (;;) {
        take(test.now_ns);
        int64_t due_ns = endpoint_run(test.endpoint, test.now_ns)
                             ? endpoint_run_deadline(test.endpoint)
                             : test.now_ns + MS(1);
        test.now_ns = min_i64(due_ns, endpoint_take_deadline(test.endpoint));
        if (test.now_ns > end_ns)
            break;
    }
    test.now_ns = end_ns;
}

#define assert_count(counter, wanted)                                                              \
    assert_int_equal(endpoint_count(test.endpoint, CANCENTRATE_MULTICAST_##counter), wanted)

static void a_message_takes_the_place_of_its_last_copy(void **state)
{
    hear(0x100, 1, 1);
    hear(0x110, 1, 2);
    hear(0x111, 0, 0);
    hear(0x100, 1, 1);
    wait_ms(100);
    hear(0x100, 1, 1);
    wait_ms(100);
    assert_string_equal(test.delivered, "110#02 100#01 100#01");
    assert_string_equal(test.sent, "");
    assert_count(DUPLICATES, 1);
}

static void with_no_confirmation_2m_aborts_and_2m_gd_retransmits(void **state)
{
    hear(0x110, 1, 1);
    hear(0x120, 8, 2);
    hear(0x121, 1, 3);
    wait_ms(ns_to_ms((int64_t)test.timing.messages[2].confirm_ns));
    assert_string_equal(test.sent, "112# 123#03");
    hear(0x123, 1, 3);
    wait_ms(100);
    assert_string_equal(test.delivered, "120#020202020202020203");
    assert_count(ABORTED, 1);
}

static void another_nodes_recovery_settles_it(void **state)
{
    hear(0x110, 1, 1);
    hear(0x111, 0, 0);
    hear(0x112, 0, 0);
    hear(0x120, 8, 2);
    hear(0x123, 1, 3);
    hear(0x123, 1, 3);
    wait_ms(100);
    assert_string_equal(test.delivered, "120#020202020202020203");
    assert_string_equal(test.sent, "");
}

static void a_stalled_node_decides_by_when_frames_came(void **state)
{
    hear(0x110, 1, 1);
    hear(0x111, 0, 0);
    test.now_ns += MS(500);
    hear(0x110, 1, 2);
    test.now_ns += MS(500);
    wait_ms(1);
    assert_string_equal(test.delivered, "110#01");
    assert_string_equal(test.sent, "");
    assert_count(TOO_LATE, 1);
}

static void wrong_frames_are_counted_and_dropped(void **state)
{
    hear(0x100, 2, 1);
    hear(0x111, 1, 1);
    hear(0x100 | CAN_RTR_FLAG, 1, 1);
    hear_frame(&(struct frame){.id = 0x100, .length = 1, .flags = FRAME_FD});
    assert_count(MALFORMED, 4);
    hear(0x111, 0, 0);
    hear(0x112, 0, 0);
    hear(0x121, 1, 0);
    hear(0x123, 1, 0);
    assert_count(UNEXPECTED, 4);
    hear(0x130, 1, 1);
    hear(0x120, 8, 1);
    wait_ms(500);
    hear(0x121, 1, 0);
    assert_count(INCOMPLETE, 1);
    assert_count(UNEXPECTED, 5);
    wait_ms(500);
    assert_string_equal(test.delivered, "");
}

static void a_repeated_frame_does_not_hold_other_streams_back(void **state)
{
    hear(0x110, 1, 1);
    hear(0x100, 1, 2);
    for (int i = 0; i < 1000; i++)
        hear(0x110, 1, 1);
    assert_string_equal(test.delivered, "100#02");
    assert_true(endpoint_count(test.endpoint, CANCENTRATE_MULTICAST_UNEXPECTED) > 0);
}

static void after_a_flood_of_random_frames_it_works_as_before(void **state)
{
    uint64_t seed = 1;
    for (int i = 0; i < 300000; i++) {
        static const uint8_t lengths[] = {0, 1, 1, 1, 8, 64};
        canid_t id = 0x100 + 0x10 * random_below(&seed, 6);
        id += random_below(&seed, 4);
        uint8_t length = lengths[random_below(&seed, COUNT_OF(lengths))];
        hear(id, length, (uint8_t)random_below(&seed, 3));
        if (i % 1000 == 0)
            wait_ms(random_below(&seed, 20));
    }
    for (int i = 0; i < 1000; i++)
        hear(0x100, 1, (uint8_t)i);
    assert_true(endpoint_count(test.endpoint, CANCENTRATE_MULTICAST_OVERFLOWS) > 0);
    wait_ms(1000);
    test.delivered[0] = '\0';
    hear(0x110, 1, 9);
    hear(0x111, 0, 0);
    wait_ms(100);
    assert_string_equal(test.delivered, "110#09");
}

static void a_sender_keeps_to_its_table_and_its_period(void **state)
{
    static const char frames[] = "140#0102030405060708 141#09 142#";
    const uint8_t data[] = {1, 2, 3, 4, 5, 6, 7, 8, 9};
    wait_ms(1000);
    assert_int_equal(endpoint_send(test.endpoint, 0x141, data, 9, test.now_ns), -ENOENT);
    assert_int_equal(endpoint_send(test.endpoint, 0x100, data, 1, test.now_ns), -EPERM);
    assert_int_equal(endpoint_send(test.endpoint, 0x140, data, 8, test.now_ns), -EMSGSIZE);
    assert_int_equal(endpoint_send(test.endpoint, 0x140, data, 9, test.now_ns), 0);
    test.wire_is_full = true;
    wait_ms(2);
    assert_int_equal(endpoint_send(test.endpoint, 0x140, data, 9, test.now_ns), -ENOBUFS);
    test.wire_is_full = false;
    wait_ms(1);
    assert_string_equal(test.sent, frames);
    assert_int_equal(endpoint_send(test.endpoint, 0x140, data, 9, test.now_ns), 0);
    assert_int_equal(endpoint_unfinished(test.endpoint), 2);
    test.sent[0] = '\0';
    wait_ms(96);
    assert_string_equal(test.sent, "");
    wait_ms(200);
    assert_string_equal(test.sent, frames);
    assert_int_equal(endpoint_unfinished(test.endpoint), 0);
}

static void a_sender_learns_of_a_message_that_failed(void **state)
{
    static const uint8_t data[9] = {0};
    for (int round = 0; round < 3; round++) {
        wait_ms(1000);
        assert_int_equal(endpoint_send(test.endpoint, 0x140, data, 9, test.now_ns), 0);
        wait_ms(0);
        if (round < 2) { /* the last is never heard, and the one before is not confirmed */
            hear(0x140, 8, 0);
            hear(0x141, 1, 0);
        }
        if (round == 0)
            hear(0x142, 0, 0);
        wait_ms(1000);
        assert_count(FAILED, round);
    }
    assert_count(DELIVERED, 1);
    assert_count(RECOVERIES, 0);
}

static void propose(int a, int b, int c)
{
    const int values[] = {a, b, c};
    for (canid_t i = 0; i < COUNT_OF(values); i++)
        if (values[i])
            hear(0x150 + i, 1, (uint8_t)values[i]);
    wait_ms(200);
}

static int add_up(void *context, const uint8_t *const *values, unsigned count, size_t length,
                  uint8_t *decision)
{
    *decision = 0;
    for (unsigned i = 0; i < count; i++)
        *decision = (uint8_t)(*decision + (values[i] ? *values[i] : 0));
    return *decision < *(int *)context;
}

static void replicas_are_consolidated_by_majority_median_or_function(void **state)
{
    int limit = 9;
    propose(9, 1, 1);
    propose(2, 0, 2);
    propose(1, 2, 3);
    assert_count(UNDECIDED, 1);
    test.topology.messages.specs[5].stream.consolidate = CONSOLIDATE_MEDIAN;
    propose(9, 1, 3);
    propose(0, 8, 4);
    assert_int_equal(endpoint_decide_with(test.endpoint, 0x151, add_up, &limit), -ENOENT);
    assert_int_equal(endpoint_decide_with(test.endpoint, 0x150, add_up, &limit), 0);
    propose(2, 0, 3);
    propose(4, 4, 4);
    assert_string_equal(test.delivered, "150#01 150#02 150#03 150#04 150#05");
    assert_count(UNDECIDED, 2);
}

#define ENDPOINT_TEST(name) cmocka_unit_test_setup_teardown(name, set_up, clean_up)

int main(void)
{
    const struct CMUnitTest tests[] = {
        ENDPOINT_TEST(a_message_takes_the_place_of_its_last_copy),
        ENDPOINT_TEST(with_no_confirmation_2m_aborts_and_2m_gd_retransmits),
        ENDPOINT_TEST(another_nodes_recovery_settles_it),
        ENDPOINT_TEST(a_stalled_node_decides_by_when_frames_came),
        ENDPOINT_TEST(wrong_frames_are_counted_and_dropped),
        ENDPOINT_TEST(a_repeated_frame_does_not_hold_other_streams_back),
        ENDPOINT_TEST(after_a_flood_of_random_frames_it_works_as_before),
        ENDPOINT_TEST(a_sender_keeps_to_its_table_and_its_period),
        ENDPOINT_TEST(a_sender_learns_of_a_message_that_failed),
        ENDPOINT_TEST(replicas_are_consolidated_by_majority_median_or_function),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
