/* The chains and their solver, against formulas that need neither. */
#include "analysis/reliability/regions.h"
#include "test_reliability.h"

#define ONLY_HUBS_FAIL                                                                             \
    "core_rate=0 controller_rate=0 node_transceiver_rate=0 hub_transceiver_rate=0 "                \
    "termination_rate=0 wire_rate_per_km=0 connector_rate=0 board_rate=0 "

/* The mean time that something which fails at `rate` works during `hours`. */
static double uptime(double rate, double hours)
{
    return -expm1(-rate * hours) / rate;
}

/* Nodes are independent, given the medium or the hub: each is healthy, lost quietly, or fatal. */
static double closed_form(const struct reliability_model *model, enum network network)
{
    bool is_bus = network == NETWORK_BUS;
    struct region core = is_bus ? region_bus_core(model) : region_star_core(model);
    struct region connection =
        is_bus ? region_bus_connection(model) : region_star_connection(model);
    double t = model->hours;
    double connection_rate = connection.contained + region_harmful(connection);
    double node_rate = model->core.rate + connection_rate;

    double quiet = (core.contained + connection.contained) * uptime(node_rate, t);
    if (is_bus) {
        /* Less the nodes whose connection jams the bus after their core has stopped. */
        quiet -= core.contained * region_harmful(connection) / connection_rate *
                 (uptime(node_rate, t) - exp(-connection_rate * t) * uptime(model->core.rate, t));
    }
    double sum = 0;
    double ways = 1;
    for (int lost = 0; lost <= (int)model->tolerate; lost++) {
        sum += ways * pow(model->system_coverage * quiet, lost) *
               exp(-(model->nodes - lost) * node_rate * t);
        ways *= (model->nodes - lost) / (lost + 1);
    }
    return sum *
           exp(-(is_bus ? region_bus_medium_rate(model) : region_hub_rate(model, network)) * t);
}

static void assert_closed_form(struct reliability_model settings, enum network network)
{
    struct reliability_model model = resolved(settings);
    struct outcome outcome = outcome_of(settings, network);
    double expected = closed_form(&model, network);
    assert_near(outcome.chances.reliability, expected, 1e-10 * expected + 1e-30);
    model.hours = outcome.mission_hours;
    assert_near(closed_form(&model, network), model.target, 1e-12);
}

static void the_closed_forms_agree_with_the_chains(void **state)
{
    static const char *const sizes[] = {
        "nodes=2 tolerate=1",  "nodes=3 tolerate=0",  "nodes=15 tolerate=1",
        "nodes=20 tolerate=7", "nodes=64 tolerate=1", "nodes=64 tolerate=63",
    };
    static const char *const variations[] = {
        "hours=1",
        "hours=1e4",
        "hours=1e6 target=0.01",
        "system_coverage=0.9 link_flip_coverage=0.5 controller_silence_coverage=0.2",
        "core_dominant=0.1 core_flipping=0.2 core_undetected=0.1 link_undetected=0.3",
        "controller_undetected=0.2 hub_rate=1e-4 bus_length_m=1000",
    };
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        for (size_t j = 0; j < COUNT_OF(variations); j++) {
            assert_closed_form(settings_of("%s %s", sizes[i], variations[j]), NETWORK_BUS);
            assert_closed_form(settings_of("%s %s", sizes[i], variations[j]), NETWORK_STAR);
        }
    }
}

/* One clock as fast as the sublinks would need some 1e11 jumps. */
static void rates_far_apart_are_solved(void **state)
{
    struct outcome outcome = outcome_of(
        settings_of(ONLY_HUBS_FAIL "nodes=4 sublink_rate=1 sublink_flip_coverage=1 "
                                   "decoupling_coverage=1 decoupled_failover_coverage=1 "
                                   "hub_rate=1e-11 hub_flipping=0 failover_coverage=1 hours=3e10"),
        NETWORK_REPLICATED_STAR);
    /* That leaves two hubs, either of which is enough. */
    assert_near(outcome.chances.unreliability, pow(-expm1(-0.3), 2), 1e-12);
    assert_near(outcome.mission_hours * 1e-11, -log1p(-sqrt(1e-5)), 1e-12);
}

static void tiny_chances_keep_their_digits(void **state)
{
    struct chances early =
        outcome_of(settings_of(ONLY_HUBS_FAIL "nodes=4 hub_rate=1e-20 hours=1"), NETWORK_STAR)
            .chances;
    struct chances late =
        outcome_of(settings_of(ONLY_HUBS_FAIL "nodes=4 hub_rate=1 hours=50"), NETWORK_STAR).chances;
    assert_near(early.unreliability / 1e-20, 1, 1e-12);
    assert_near(late.reliability / exp(-50), 1, 1e-12);
}

static void time_can_be_zero_or_endless(void **state)
{
    for (enum network network = 0; network < NETWORK_COUNT; network++) {
        struct outcome perfect =
            outcome_of(settings_of(ONLY_HUBS_FAIL "nodes=4 hub_rate=0"), network);
        assert_true(isinf(perfect.mission_hours));
        assert_near(perfect.chances.reliability, 1, 0);
        assert_near(outcome_of(settings_of("nodes=4 hours=0"), network).chances.reliability, 1, 0);
        assert_near(outcome_of(settings_of("nodes=4 hours=1e12"), network).chances.reliability, 0,
                    0);
    }
}

static void unset_shares_make_up_the_rest(void **state)
{
    struct part part = resolved(settings_of("nodes=3 controller_undetected=0.4")).controller;
    assert_near(part.recessive, 0.4, 1e-15);
    assert_near(part.dominant, 0.1, 1e-15);
    assert_near(part.flipping, 0.1, 1e-15);
    part =
        resolved(settings_of("nodes=3 hub_recessive=.3333 hub_dominant=.3333 hub_flipping=.3333"))
            .hub;
    assert_near(part.flipping, 1. / 3, 1e-15);
}

static void a_crossing_is_where_the_networks_are_equal(void **state)
{
    struct reliability_model settings = settings_of("nodes=5");
    struct break_even break_even =
        bus_against_star(settings, "hub_rate", 0, 1, MEASURE_MISSION_TIME);
    assert_int_equal(break_even.leader, NETWORK_STAR);
    assert_int_equal(break_even.crossing_count, 1);
    settings.hub.rate = break_even.crossings[0];
    assert_near(outcome_of(settings, NETWORK_STAR).mission_hours /
                    outcome_of(settings, NETWORK_BUS).mission_hours,
                1, 1e-6);
}

static void a_crossing_soon_after_time_0_is_found(void **state)
{
    struct reliability_model settings = settings_of("nodes=15");
    struct break_even break_even = bus_against_star(settings, "hours", 0, 1e9, MEASURE_RELIABILITY);
    assert_int_equal(break_even.leader, NETWORK_STAR);
    assert_int_equal(break_even.crossing_count, 1);
    settings.hours = break_even.crossings[0];
    struct reliability_model model = resolved(settings);
    assert_near(closed_form(&model, NETWORK_BUS), closed_form(&model, NETWORK_STAR), 1e-8);
}

static void networks_that_are_both_dead_do_not_cross(void **state)
{
    struct reliability_model settings = settings_of("nodes=3 tolerate=0");
    struct break_even break_even = bus_against_star(settings, "hours", 0, 1e7, MEASURE_RELIABILITY);
    assert_false(break_even.tied);
    assert_int_equal(break_even.leader, NETWORK_BUS);
    assert_int_equal(break_even.crossing_count, 0);
    assert_true(bus_against_star(settings, "hours", 1e9, 1e10, MEASURE_RELIABILITY).tied);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_closed_forms_agree_with_the_chains),
        cmocka_unit_test(rates_far_apart_are_solved),
        cmocka_unit_test(tiny_chances_keep_their_digits),
        cmocka_unit_test(time_can_be_zero_or_endless),
        cmocka_unit_test(unset_shares_make_up_the_rest),
        cmocka_unit_test(a_crossing_is_where_the_networks_are_equal),
        cmocka_unit_test(a_crossing_soon_after_time_0_is_found),
        cmocka_unit_test(networks_that_are_both_dead_do_not_cross),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
