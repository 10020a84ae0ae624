/* The values that a file comes to. tests/cli has the messages for wrong files. */
#include "config/topology_file.h"
#include "support.h"

static struct topology parse(const char *text)
{
    struct topology topology;
    struct problem problem;
    if (!topology_parse(&topology, text, strlen(text), &problem))
        fail_msg("line %u: %s", problem.line, problem.text);
    return topology;
}

static void only_an_interface_is_required(void **state)
{
    struct topology topology = parse("ports = ({interface = \"can0\"})");
    const struct port_settings *port = &topology.ports[0];
    assert_int_equal(topology.port_count, 1);
    assert_string_equal(port->name, "can0");
    assert_int_equal(port->rates.nominal, 500000);
    assert_int_equal(port->max_age_ns, MS(100));
    assert_int_equal(port->containment.bft, 127);
    assert_int_equal(port->containment.dbt, 24);
    assert_int_equal(port->containment.nackt, 16);
    assert_int_equal(port->containment.quiet_ns, MS(100));
    assert_int_equal(port->containment.max_quiet_ns, MS(30000));
    assert_false(port->manage || port->pace || port->deliver);
}

static void a_port_inherits_each_setting_that_it_lacks(void **state)
{
    struct topology topology =
        parse("ports = ({interface = \"a\"; max_age_ms = 5; containment = {dbt = 6};},"
              "         {interface = \"b\"; containment = {quiet_ms = 60000}});"
              "containment = {bft = 24; dbt = 12}; bitrate = 250000;");
    assert_int_equal(topology.ports[0].max_age_ns, MS(5));
    assert_int_equal(topology.ports[0].containment.dbt, 6);
    assert_int_equal(topology.ports[0].containment.bft, 24);
    assert_int_equal(topology.ports[1].max_age_ns, MS(100));
    assert_int_equal(topology.ports[1].containment.dbt, 12);
    assert_int_equal(topology.ports[1].containment.max_quiet_ns, MS(60000));
    assert_int_equal(topology.ports[1].rates.nominal, 250000);
}

static void files_work_as_people_save_them(void **state)
{
    static const char *const forms[] = {
        "\357\273\277bitrate = 125000;\nports = ({interface = \"a#b\";});\n",
        "# note\r\nbitrate = 125000;\r\nports = ({interface = \"a#b\";});\r\n",
        "# note\rbitrate = 125000;\rports = ({interface = \"a#b\";});\r",
        "bitrate = 125000.0; ports = ({interface = \"a#b\";}); # no newline",
        "bitrate = 1.25e5; ports = ({interface = \"a#b\";}, /* , */ ); // \xE9",
        "bitrate : 0x1E848, ports : ({interface : \"a#b\",},)",
        "/* \"\n # */ bitrate = 125000L # /* \n ports = ({interface = \"a#b\"})",
    };
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        struct topology topology = parse(forms[i]);
        assert_int_equal(topology.ports[0].rates.nominal, 125000);
        assert_string_equal(topology.ports[0].interface, "a#b");
    }
}

static void a_file_cut_short_never_passes_for_a_whole_one(void **state)
{
    static const char text[] = "/* c */ bitrate = 1e5;\n"
                               "ports = ({name = \"\\\"x\\\\\"; interface = \"a\";\n"
                               "          deliver = [\"1\", \"00000002\",];}, {interface = \"b\"})";
    for (size_t size = 0; size < sizeof text; size++) {
        struct topology topology;
        struct problem problem = {0};
        bool whole = size == sizeof text - 1;
        assert_int_equal(topology_parse(&topology, text, size, &problem), whole);
        assert_true(whole || problem.line);
        topology_free(&topology);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_an_interface_is_required),
        cmocka_unit_test(a_port_inherits_each_setting_that_it_lacks),
        cmocka_unit_test(files_work_as_people_save_them),
        cmocka_unit_test(a_file_cut_short_never_passes_for_a_whole_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
