/* A stream's identifiers, its part in the digest, the hub's echo and the duplicate filter. */
#include "protocol/multicast_frames.h"
#include "test_hub.h"
#include "test_table.h"
#include "topology/digest.h"
#include "voting/duplicate_filter.h"

static struct topology topology;

static void the_guardian_is_told_who_may_send_each_part(void **state)
{
    test_table_read(&topology, "",
                    "{ id = '105'; from = 'b'; }, { id = '00000101'; protocol = 'imd'; },"
                    "{ id = '100'; from = 'a'; to = ['c', 'd']; length = 17; protocol = '2m'; }");
    const struct message_spec *specs = topology.messages.specs;
    for (uint32_t part = 0; part < 5; part++) {
        struct protocol_permit permit = protocol_permit(&topology, 0x100 + part);
        assert_ptr_equal(permit.spec, &specs[2]);
        assert_int_equal(permit.part, part);
        assert_int_equal(permit.senders, part == 4 ? port_bit(2) | port_bit(3) : port_bit(0));
        assert_int_equal(permit.spare_frames, 2);
    }
    assert_int_equal(protocol_permit(&topology, 0x105).senders, port_bit(1));
    assert_int_equal(protocol_permit(&topology, 0x105).spare_frames, 0);
    assert_ptr_equal(protocol_permit(&topology, 0x101 | CAN_EFF_FLAG).spec, &specs[1]);
    assert_null(protocol_permit(&topology, 0xFF).spec);
    assert_null(protocol_permit(&topology, 0x106).spec);
    topology_free(&topology);
}

static void each_new_setting_and_no_old_one_enters_the_digest(void **state)
{
    static const char *const files[][2] = {
        {"", ""},
        {"", "protocol = 'imd';"},
        {"", "protocol = 'imd'; wait_ms = 1;"},
        {"", "protocol = '2m';"},
        {"", "protocol = '2m'; length = 9;"},
        {"", "to = 'c';"},
        {"", "vote = true;"},
        {"timing = { errors = 1; };", ""},
        {"timing = { errors = 2; };", ""},
    };
    uint32_t digests[COUNT_OF(files)];
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        char message[200];
        snprintf(message, sizeof message, "{ id = '1'; from = ['a', 'b']; %s }", files[i][1]);
        test_table_read(&topology, files[i][0], message);
        assert_int_equal(stream_settings_mix(7, &topology) == 7, i == 0);
        digests[i] = topology_digest(&topology);
        for (size_t earlier = 0; earlier < i; earlier++)
            assert_int_not_equal(digests[earlier], digests[i]);
        topology.ports[0].echo = true;
        assert_int_not_equal(topology_digest(&topology), digests[i]);
        topology_free(&topology);
    }
}

static void a_port_with_echo_gets_its_own_frames_in_the_common_order(void **state)
{
    struct test_hub *test = test_hub_start(3, "", "echo = true;");
    for (uint32_t i = 0; i < 6; i++)
        test_hub_feed(test, i % 2, numbered_frame(0x100 - i, i), 1);
    assert_int_equal(test->ports[0].count, 6);
    assert_int_equal(test->ports[1].count, 3);
    for (uint32_t i = 0; i < 6; i++)
        assert_int_equal(frame_number(&test->ports[0].sent[i].frame), i);
    test_hub_stop(test);
}

static bool passes(struct duplicate_filter *filter, unsigned port, canid_t id, uint32_t number,
                   double time_ms)
{
    struct frame frame = numbered_frame(id, number);
    return duplicate_filter_pass(filter, port, &frame, MS(time_ms));
}

static void duplicates_are_removed_and_repetitions_are_not(void **state)
{
    test_table_read(&topology, "",
                    "{ id = '1'; protocol = 'imd'; period_ms = 10; }, { id = '2'; },"
                    "{ id = '3'; protocol = 'imd'; wait_ms = 200; }");
    assert_true(duplicate_filter_is_needed(&topology));
    struct duplicate_filter *filter = duplicate_filter_create(&topology);
    assert_true(passes(filter, 0, 1, 5, 0));
    assert_false(passes(filter, 0, 1, 5, 0.3));
    assert_true(passes(filter, 1, 1, 5, 0.4));
    assert_false(passes(filter, 0, 1, 5, 0.6));
    assert_true(passes(filter, 0, 1, 5, 10));
    assert_true(passes(filter, 0, 1, 6, 10.3));
    assert_true(passes(filter, 0, 2, 6, 11) && passes(filter, 0, 2, 6, 11));
    assert_true(passes(filter, 0, 3, 6, 20));
    assert_false(passes(filter, 0, 3, 6, 150));
    assert_true(passes(filter, 0, 3, 6, 280));

    unsigned passed = 0;
    for (int time_ms = 1000; time_ms < 1060; time_ms++)
        passed += passes(filter, 0, 1, 7, time_ms);
    assert_in_range(passed, 10, 20); /* a node that repeats too fast is not shut out */
    duplicate_filter_destroy(filter);
    topology_free(&topology);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_guardian_is_told_who_may_send_each_part),
        cmocka_unit_test(each_new_setting_and_no_old_one_enters_the_digest),
        cmocka_unit_test(a_port_with_echo_gets_its_own_frames_in_the_common_order),
        cmocka_unit_test(duplicates_are_removed_and_repetitions_are_not),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
