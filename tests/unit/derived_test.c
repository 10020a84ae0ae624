/* The results of the analyses, as a loaded topology has them. */
#include <math.h>

#include "analysis/timing/timing.h"
#include "config/derived.h"
#include "node/multicast/endpoint.h"
#include "test_ftt.h"
#include "test_table.h"
#include "topology/ftt_plan.h"

static struct topology topology;

static void load(const char *text)
{
    struct problem problem;
    if (!topology_parse(&topology, text, strlen(text), &problem))
        fail_msg("line %u: %s", problem.line, problem.text);
}

static int clean_up(void **state)
{
    topology_free(&topology);
    return 0;
}

static void the_plan_outlasts_a_move_of_the_topology(void **state)
{
    struct topology *original = ftt_sae_topology();
    topology = *original;
    *original = (struct topology){0};
    const struct ftt_workload *workload = &topology.ftt_plan->workload;
    assert_int_equal(workload->settings.cycle_ns, topology.ftt.cycle_ns);
    assert_ptr_equal(workload->streams[0].spec,
                     message_table_find(&topology.messages, workload->streams[0].spec->id));
    ftt_topology_destroy(original);
}

static void on_a_bus_only_the_duplicate_limits_assume_a_hub(void **state)
{
    struct timing bus;
    struct timing hub;
    test_table_read(&topology, "timing = { bus = true; };",
                    "{ id = '1'; from = 'b'; period_ms = 5; },"
                    "{ id = '2'; from = 'a'; protocol = 'imd'; period_ms = 50; },"
                    "{ id = '7'; from = 'c'; period_ms = 50; }");
    assert_true(timing_analyse(&bus, &topology, TIMING_ON_BUS));
    assert_true(timing_analyse(&hub, &topology, TIMING_THROUGH_HUB));
    assert_true(llround(bus.messages[1].repeat_ns) != llround(hub.messages[1].repeat_ns));
    assert_true(llround(bus.messages[1].deliver_ns) != llround(hub.messages[1].deliver_ns));

    const struct message_spec *spec = &topology.messages.specs[1];
    assert_int_equal(spec->delays.deliver_ns, llround(bus.messages[1].deliver_ns));
    assert_int_equal(spec->duplicates.gap_ns,
                     llround(hub.messages[1].repeat_ns) + topology.timing.node_delay_ns);
    timing_free(&bus);
    timing_free(&hub);
}

static void a_stream_with_no_bound_loads_and_stops_only_its_nodes(void **state)
{
    struct problem problem;
    test_table_read(&topology, "",
                    "{ id = '1'; from = 'a'; to = 'b'; protocol = 'imd'; period_ms = 0.1; }");
    assert_false(endpoint_is_possible(&topology, 0, &problem));
    assert_false(endpoint_is_possible(&topology, 1, &problem));
    assert_true(endpoint_is_possible(&topology, 2, &problem));
    assert_int_equal(topology.streams[0]->duplicates.gap_ns, topology.ports[0].max_age_ns);
}

static void assert_unchanged_when_computed_again(void)
{
    struct problem problem;
    struct message_spec before = *topology.streams[0];
    struct ftt_plan plan = *topology.ftt_plan;
    assert_true(before.delays.bounded && derived_compute(&topology, &problem));
    const struct message_spec *after = topology.streams[0];
    assert_int_equal(after->delays.deliver_ns, before.delays.deliver_ns);
    assert_int_equal(after->delays.lifetime_ns, before.delays.lifetime_ns);
    assert_int_equal(after->duplicates.gap_ns, before.duplicates.gap_ns);
    assert_int_equal(topology.ftt_plan->design.budget_ns, plan.design.budget_ns);
    assert_int_equal(topology.ftt_plan->room_ns, plan.room_ns);
}

static void selecting_or_merging_hubs_changes_no_result(void **state)
{
    load("hubs = [\"x\", \"y\"]; interlinks = ({interface = \"i\"; bitrate = 125000;});"
         "ports = ({interface = \"a\";}, {interface = \"b\";});"
         "ftt = {cycle_ms = 10; trigger_id = \"000\";};"
         "messages = ({id = \"100\"; from = \"a\"; period_ms = 40; ftt = {trigger_bit = 0;};},"
         "            {id = \"200\"; from = \"b\"; period_ms = 50; protocol = \"imd\";});");
    topology_select_hub(&topology, 1);
    assert_unchanged_when_computed_again();
    topology_merge_hubs(&topology);
    assert_unchanged_when_computed_again();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(the_plan_outlasts_a_move_of_the_topology, clean_up),
        cmocka_unit_test_teardown(on_a_bus_only_the_duplicate_limits_assume_a_hub, clean_up),
        cmocka_unit_test_teardown(a_stream_with_no_bound_loads_and_stops_only_its_nodes, clean_up),
        cmocka_unit_test_teardown(selecting_or_merging_hubs_changes_no_result, clean_up),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
