#include "test_tdma.h"

#include <stdlib.h>

#include "config/topology_file.h"

const char test_tdma_file[] =
    "bitrate = 1000000; hub_delay_ms = 0.1;"
    "tdma = {cycle_ms = 10; reference = \"001\"; guard_ms = 0.2};"
    "ports = ({interface = \"a\"}, {interface = \"b\"},"
    "         {interface = \"c\"; deliver = [\"100\", \"200\", \"400\"]});"
    "messages = ("
    "{id = \"100\"; from = \"a\"; slot = {start_ms = 1; window_bits = 600}},"
    "{id = \"200\"; from = \"a\";"
    " slot = {start_ms = 4; method = \"duplicates\"; copies = 3; gap_bits = 65}},"
    "{id = \"300\"; from = \"a\"; period_ms = 20;"
    " slot = {start_ms = 7; method = \"single\"; first_cycle = 1}},"
    "{id = \"400\"; from = \"a\"});";

void test_tdma_parse(struct topology *topology, const char *text)
{
    struct problem problem;
    if (!topology_parse(topology, text, strlen(text), &problem))
        fail_msg("line %u: %s", problem.line, problem.text);
}

struct test_tdma *test_tdma_create(const char *text, enum tdma_role role)
{
    struct test_tdma *test = malloc(sizeof *test);
    if (!test)
        abort();
    test_tdma_parse(&test->topology, text);
    test->tdma = tdma_create(&test->topology, role, 0);
    assert_non_null(test->tdma);
    for (unsigned i = 0; i < test->topology.port_count; i++)
        tdma_set_link(test->tdma, i, (struct tdma_link){.has_wire = true, .one_shot = true});
    return test;
}

void test_tdma_destroy(struct test_tdma *test)
{
    tdma_destroy(test->tdma);
    topology_free(&test->topology);
    free(test);
}

int test_tdma_set_up(void **state)
{
    struct test_tdma *test = *state = test_tdma_create(test_tdma_file, TDMA_LEADER);
    expect_reference(test->tdma, 0, 0);
    return 0;
}

int test_tdma_tear_down(void **state)
{
    test_tdma_destroy(*state);
    return 0;
}

static void expect_no_more(struct tdma *tdma, int64_t now_ns)
{
    struct tdma_attempt attempt;
    assert_false(tdma_run(tdma, now_ns, &attempt));
    assert_true(tdma_deadline(tdma) > now_ns);
}

void expect_attempt(struct tdma *tdma, int64_t now_ns, canid_t id, port_set ports)
{
    struct tdma_attempt attempt;
    if (ports) {
        assert_true(tdma_run(tdma, now_ns, &attempt));
        assert_int_equal(attempt.frame->id, id);
        assert_int_equal(attempt.ports, ports);
        assert_true(attempt.send_by_ns > now_ns && !attempt.is_reference);
    }
    expect_no_more(tdma, now_ns);
}

void expect_reference(struct tdma *tdma, int64_t now_ns, uint64_t count)
{
    struct tdma_attempt attempt;
    uint64_t carried = 0;
    assert_true(tdma_run(tdma, now_ns, &attempt));
    assert_true(attempt.is_reference && attempt.send_by_ns > now_ns);
    assert_int_equal(attempt.frame->id, REFERENCE_ID);
    assert_int_equal(attempt.ports, 7);
    assert_true(tdma_reference_count(attempt.frame, &carried));
    assert_int_equal(carried, count);
    expect_no_more(tdma, now_ns);
}

enum tdma_verdict offer(struct tdma *tdma, canid_t id, int64_t received_ns)
{
    struct frame frame = numbered_frame(id, 0);
    return tdma_receive(tdma, PORT_A, &frame, received_ns, B_AND_C);
}
