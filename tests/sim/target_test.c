/* Which part of a topology a fault names, and which faults each part can have. */
#include "../unit/support.h"
#include "config/topology_file.h"
#include "simulation/network.h"

static const char lone[] = "ports = ({ name = \"engine\"; interface = \"can0\"; },"
                           "{ name = \"hub\"; interface = \"can1\"; });";
static const char pair[] =
    "hubs = [\"a\", \"b\"]; interlinks = ({ interface = \"can7\"; }); ports = ("
    "{ name = \"engine\"; interface = \"can0\"; },"
    "{ name = \"steer\"; interface = \"can1\"; dual = true; },"
    "{ name = \"radio.a\"; interface = { b = \"can2\"; }; });";

struct search {
    bool is_found;
    struct fault_target target;
    struct problem problem;
    unsigned networks; /* a bit for each kind that has the part */
};

static struct search find(const char *file, const char *text)
{
    static struct topology topology;
    struct search search = {0};
    struct fault fault;
    assert_true(topology_parse(&topology, file, strlen(file), &search.problem));
    assert_true(fault_parse(text, &fault, &search.problem));
    search.is_found = target_find(&topology, &fault, &search.target, &search.problem);
    for (enum network_kind kind = 0; search.is_found && kind < NETWORK_KINDS; kind++)
        search.networks |= (unsigned)network_has_target(kind, &fault, search.target, &topology)
                           << kind;
    topology_free(&topology);
    return search;
}

static void names_lead_to_ports_links_and_hubs(void **state)
{
    static const struct {
        const char *file, *fault;
        struct fault_target target;
    } cases[] = {
        {lone, "engine:cut", {0, BOTH_HUBS}},
        {lone, "hub:kill", {NO_PORT, 0}},
        {lone, "hub:off", {1, BOTH_HUBS}},
        {pair, "b:off", {NO_PORT, 1}},
        {pair, "engine.b:down", {0, 1}},
        {pair, "steer.a:crash", {1, 0}},
        {pair, "radio.a:cut", {2, BOTH_HUBS}},
        {pair, "radio.a.b:cut", {2, 1}},
        {pair, "interlink1:cut", {3, BOTH_HUBS}},
        {pair, "interlink1.b:down", {3, 1}},
        {pair, "a:wave,hz=9,on=ports", {NO_PORT, 0}},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct search search = find(cases[i].file, cases[i].fault);
        assert_true(search.is_found);
        assert_int_equal(search.target.port, cases[i].target.port);
        assert_int_equal(search.target.hub, cases[i].target.hub);
    }
}

static void a_wrong_target_is_refused_with_the_cause(void **state)
{
    static const struct {
        const char *file, *fault, *words;
    } cases[] = {
        {lone, "engin:cut", "did you mean \"engine\"?"},
        {lone, "a:kill", "name a port, such as engine, or hub"},
        {lone, "engine.hub:cut", "unknown target"},
        {pair, "hub:kill", "or the hub a or b"},
        {pair, "engine.c:cut", "such as engine.a"},
        {pair, "nothing.a:cut", "unknown target \"nothing.a\""},
        {pair, "engine:kill", "kill is a fault of a hub"},
        {pair, "a:babbling", "babbling is a fault of a port"},
        {pair, "a:stuck-dominant,on=uplink", "for a hub, on must be"},
        {pair, "engine:stuck-dominant,on=ports", "for a cable, on must be"},
        {pair, "interlink1:off", "off needs a node"},
        {pair, "radio.a.a:cut", "has no link to that hub"},
        {pair, "engine.a:crash", "aim it at engine"},
        {pair, "steer.a:off", "aim it at steer"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct search search = find(cases[i].file, cases[i].fault);
        assert_false(search.is_found);
        if (!strstr(search.problem.text, cases[i].words))
            fail_msg("%s: %s", cases[i].fault, search.problem.text);
    }
}

static void a_network_lacks_some_parts(void **state)
{
    const unsigned all = (1U << NETWORK_KINDS) - 1;
    const unsigned with_two_hubs = 1U << NETWORK_RECANCENTRATE | 1U << NETWORK_DAEMON;
    assert_int_equal(find(pair, "engine:cut").networks, all);
    assert_int_equal(find(pair, "a:kill").networks, all & ~(1U << NETWORK_BUS));
    assert_int_equal(find(pair, "engine:partition").networks, 1U << NETWORK_BUS);
    assert_int_equal(find(pair, "engine:down").networks, 1U << NETWORK_DAEMON);
    assert_int_equal(find(pair, "interlink1:cut").networks, with_two_hubs);
    assert_int_equal(find(pair, "a:stuck-dominant,on=interlinks").networks, with_two_hubs);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(names_lead_to_ports_links_and_hubs),
        cmocka_unit_test(a_wrong_target_is_refused_with_the_cause),
        cmocka_unit_test(a_network_lacks_some_parts),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
