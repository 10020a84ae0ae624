/* The figures in Barranco's thesis (2010), by section, and values that pin the model down. */
#include "analysis/reliability/regions.h"
#include "test_reliability.h"

#define FAIL_SILENT                                                                                \
    "controller_silence_coverage=%g controller_flip_coverage=%g transceiver_inward_share=%g"

/* The thesis prints two or three digits, at times truncated: allow one unit of the last, or 2 %. */
#define assert_published(settings, network, hours, last_digit)                                     \
    assert_near(mission(settings, network), hours, fmax(last_digit, 0.02 * (hours)))
#define assert_pinned(actual, expected) assert_near(actual, expected, 1e-4 * (expected))

static double mission(struct reliability_model settings, enum network network)
{
    return outcome_of(settings, network).mission_hours;
}

static void with_no_loss_tolerated_10_9_1_and_12_5(void **state)
{
    assert_published(settings_of("nodes=3 tolerate=0"), NETWORK_BUS, 0.63, 0.01);
    assert_published(settings_of("nodes=3 tolerate=0"), NETWORK_STAR, 0.41, 0.01);

    static const struct {
        int nodes;
        double gain;
    } cases[] = {{3, 0.37}, {20, 0.33}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct reliability_model settings = settings_of("nodes=%d tolerate=0", cases[i].nodes);
        double bus = mission(settings, NETWORK_BUS);
        assert_near(mission(settings, NETWORK_STAR) / bus - 1, -0.35, 0.03);
        assert_near(mission(settings, NETWORK_REPLICATED_STAR) / bus - 1, cases[i].gain, 0.03);
    }
}

static void with_one_loss_tolerated_10_9_2_and_12_5(void **state)
{
    static const struct {
        int nodes;
        double hours[NETWORK_COUNT];
    } cases[] = {{3, {6.2, 7.6, 45.0}}, {15, {1.3, 4.1, 7.1}}, {20, {1.0, 3.6, 4.6}}};
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        for (enum network network = 0; network < NETWORK_COUNT; network++)
            assert_published(settings_of("nodes=%d", cases[i].nodes), network,
                             cases[i].hours[network], 0.1);
}

static void system_and_hub_coverage_break_even_10_9_3_and_10_9_5(void **state)
{
    static const struct {
        const char *name;
        int nodes;
        double coverage;
    } cases[] = {
        {"system_coverage", 3, 0.97},
        {"system_coverage", 15, 0.90},
        {"link_flip_coverage", 3, 0.80},
        {"link_flip_coverage", 15, 0.45},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct break_even break_even = bus_against_star(settings_of("nodes=%d", cases[i].nodes),
                                                        cases[i].name, 0, 1, MEASURE_MISSION_TIME);
        assert_int_equal(break_even.leader, NETWORK_BUS);
        assert_int_equal(break_even.crossing_count, 1);
        assert_near(break_even.crossings[0], cases[i].coverage, 0.02);
    }
}

static double fail_silent_share(struct reliability_model settings)
{
    struct reliability_model model = resolved(settings);
    return (region_bus_core(&model).contained + region_bus_connection(&model).contained) /
           (model.core.rate + model.controller.rate + model.node_transceiver.rate);
}

static void fail_silent_nodes_10_9_4(void **state)
{
    static const struct {
        int nodes;
        double silence, flip, inward, share, bus, star;
    } cases[] = {
        {3, 1, 1, 1, 1, 36.0, 7.7},
        {15, 1, 1, 1, 1, 12.0, 4.3},
        {3, 0.40, 0.77, 0.5, 0.9, 5.4, 7.5},
        {15, 0.40, 0.77, 0.5, 0.9, 1.1, 3.9},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct reliability_model settings =
            settings_of("nodes=%d " FAIL_SILENT, cases[i].nodes, cases[i].silence, cases[i].flip,
                        cases[i].inward);
        assert_near(fail_silent_share(settings), cases[i].share, 0.005);
        assert_published(settings, NETWORK_BUS, cases[i].bus, 0.1);
        assert_published(settings, NETWORK_STAR, cases[i].star, 0.1);
    }
    assert_near(fail_silent_share(settings_of("nodes=3")), 0.914, 0.001);
    assert_near(fail_silent_share(settings_of("nodes=3 " FAIL_SILENT, 0., 0., 0.)), 0.833, 0.001);
}

/* Walks up table 10.1, whose rows are 1 % apart, to the first at which the bus is better. */
static double fail_silent_break_even(int nodes)
{
    static const double rows[][3] = {
        {0.40, 0.77, 0.5}, {0.5, 0.85, 0.5}, {0.6, 0.9, 0.5}, {0.7, 0.95, 0.5},
        {0.8, 0.99, 0.5},  {0.92, 1, 0.5},   {1, 1, 0.54},    {1, 1, 0.65},
        {1, 1, 0.77},      {1, 1, 0.89},     {1, 1, 1},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct reliability_model settings =
            settings_of("nodes=%d " FAIL_SILENT, nodes, rows[i][0], rows[i][1], rows[i][2]);
        if (mission(settings, NETWORK_BUS) > mission(settings, NETWORK_STAR))
            return fail_silent_share(settings);
    }
    return NAN;
}

static void fail_silent_break_even_10_9_4(void **state)
{
    assert_near(fail_silent_break_even(3), 0.93, 0.02);
    assert_near(fail_silent_break_even(15), 0.98, 0.02);
}

/* Table 10.2. The shares of stuck-at faults follow by themselves, but for the controller's. */
static struct reliability_model with_flip_share(int nodes, double s)
{
    return settings_of("nodes=%d node_transceiver_flipping=%g hub_transceiver_flipping=%g "
                       "termination_flipping=%g bus_section_flipping=%g link_flipping=%g "
                       "controller_flipping=%g controller_dominant=%g",
                       nodes, s, s, s, s, s, s / 2, (1 - s) / 4);
}

static void share_of_bit_flipping_10_9_6(void **state)
{
    assert_published(with_flip_share(3, 0), NETWORK_BUS, 8, 0.1);
    assert_published(with_flip_share(3, 0), NETWORK_STAR, 8.3, 0.1);
    assert_published(with_flip_share(15, 0), NETWORK_BUS, 1.7, 0.1);
    assert_published(with_flip_share(15, 0), NETWORK_STAR, 5.2, 0.1);
    assert_published(with_flip_share(3, 1), NETWORK_BUS, 4.3, 0.1);
    assert_published(with_flip_share(3, 1), NETWORK_STAR, 6.6, 0.1);
    assert_published(with_flip_share(15, 1), NETWORK_BUS, 0.9, 0.1);
    assert_published(with_flip_share(15, 1), NETWORK_STAR, 2.9, 0.1);
}

static void hub_failure_rate_10_9_9(void **state)
{
    static const struct {
        int nodes;
        double factor, hours, last_digit;
    } cases[] = {
        {3, 10, 0.9, 0.1}, {3, 0.1, 43, 1},      {3, 0.01, 77, 1},
        {3, 0, 86, 1},     {15, 0.1, 12.8, 0.1}, {15, 0.01, 15.9, 0.1},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct reliability_model settings = settings_of("nodes=%d", cases[i].nodes);
        settings.hub.rate = cases[i].factor * outcome_of(settings, NETWORK_STAR).hub_rate;
        assert_published(settings, NETWORK_STAR, cases[i].hours, cases[i].last_digit);
    }
}

static void the_default_rates_are_pinned(void **state)
{
    struct reliability_model model = resolved(settings_of("nodes=3"));
    struct region connection = region_star_connection(&model);
    struct region sublink = region_sublink(&model);
    assert_pinned(region_bus_medium_rate(&model), 2.745774e-7);
    assert_pinned(region_bus_connection(&model).contained, 1.484139e-6);
    assert_pinned(connection.contained + region_harmful(connection), 4.370639e-6);
    assert_pinned(connection.escaped, 3.459814e-8);
    assert_pinned(sublink.contained + region_harmful(sublink), 1.557635e-6);
    assert_pinned(sublink.escaped, 2.771990e-8);
    assert_pinned(model.link.rate, 6.34588e-8);
    assert_pinned(resolved(settings_of("nodes=15")).bus_section.rate, 4.63159e-8);
}

static void the_default_results_are_pinned(void **state)
{
    static const struct {
        int tolerate, nodes;
        double hours[NETWORK_COUNT], reliability[NETWORK_COUNT];
    } cases[] = {
        {0, 3, {0.63212, 0.41529, 0.85893}, {0.853681, 0.786001, 0.883402}},
        {0, 20, {0.095559, 0.064716, 0.12869}, {0.351171, 0.213264, 0.441600}},
        {1, 3, {6.2172, 7.6131, 44.758}, {0.978012, 0.971952, 0.992359}},
        {1, 15, {1.3393, 4.1422, 7.1363}, {0.788093, 0.682758, 0.867280}},
        {1, 20, {1.0093, 3.5992, 4.6969}, {0.692136, 0.549623, 0.794674}},
        {2, 15, {1.3399, 4.1856, 12.517}, {0.900942, 0.886993, 0.965441}},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        for (enum network network = 0; network < NETWORK_COUNT; network++) {
            struct outcome outcome = outcome_of(
                settings_of("nodes=%d tolerate=%d", cases[i].nodes, cases[i].tolerate), network);
            assert_pinned(outcome.mission_hours, cases[i].hours[network]);
            assert_pinned(outcome.chances.reliability, cases[i].reliability[network]);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(with_no_loss_tolerated_10_9_1_and_12_5),
        cmocka_unit_test(with_one_loss_tolerated_10_9_2_and_12_5),
        cmocka_unit_test(system_and_hub_coverage_break_even_10_9_3_and_10_9_5),
        cmocka_unit_test(fail_silent_nodes_10_9_4),
        cmocka_unit_test(fail_silent_break_even_10_9_4),
        cmocka_unit_test(share_of_bit_flipping_10_9_6),
        cmocka_unit_test(hub_failure_rate_10_9_9),
        cmocka_unit_test(the_default_rates_are_pinned),
        cmocka_unit_test(the_default_results_are_pinned),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
