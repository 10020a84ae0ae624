/* The figures of Marques, Vasconcelos, Pedreiras and Almeida, "Error Recovery in the Time-Triggered
 * Paradigm with FTT-CAN" (2018). */
#include <math.h>

#include "analysis/ftt/comparison.h"
#include "test_ftt.h"

#define AGGRESSIVE 0.26
#define assert_near(value, wanted, tolerance)                                                      \
    do {                                                                                           \
        if (!(fabs((value) - (wanted)) <= (tolerance)))                                            \
            fail_msg("%s is %.6g, not %.6g", #value, (double)(value), (double)(wanted));           \
    } while (0)

static void assert_levels(const struct ftt_faults *faults, const char *wanted)
{
    char levels[FTT_MOST_ERRORS + 1] = "";
    for (unsigned i = 0; i < faults->per_cycle; i++)
        levels[i] = (char)('0' + faults->levels[i]);
    assert_string_equal(levels, wanted);
}

/* The paper prints the last two probabilities ten times too small. */
static void table_2_has_the_replica_levels(void **state)
{
    static const double wanted[] = {1.12e-17, 3.62e-21, 1.81e-20, 6.04e-20};
    struct ftt_faults faults;
    assert_true(ftt_faults_derive(&faults, AGGRESSIVE, MS(1.25), MS(0.125), 1e-16));
    assert_levels(&faults, "3321");
    for (unsigned i = 0; i < COUNT_OF(wanted); i++)
        assert_near(ftt_unrecovered(i + 1, faults.levels[i], AGGRESSIVE, MS(1.25), MS(0.125)),
                    wanted[i], wanted[i] * 0.005);
}

static void table_3_has_the_most_errors(void **state)
{
    static const struct {
        double window_ms, faults_per_s;
        unsigned in_a_row, per_cycle;
    } rows[] = {{2.5, 0.026, 3, 3}, {2.5, 0.26, 5, 4}, {25, 0.026, 5, 4}, {25, 0.26, 7, 6}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct ftt_faults faults;
        assert_true(ftt_faults_derive(&faults, rows[i].faults_per_s, MS(rows[i].window_ms),
                                      MS(0.125), 1e-16));
        assert_int_equal(faults.in_a_row, rows[i].in_a_row);
        assert_int_equal(faults.per_cycle, rows[i].per_cycle);
    }
}

static void the_server_is_sized_for_13_errors(void **state)
{
    assert_int_equal(ftt_server_errors(1e-10), 13);
}

struct benchmark_message {
    double period_ms;
    unsigned length;
};

static const struct benchmark_message psa[] = {
    {10, 3},  {10, 5},  {10, 5},  {10, 8},  {15, 2},  {15, 4},  {20, 3},  {20, 4},
    {20, 5},  {40, 5},  {50, 5},  {50, 5},  {50, 8},  {50, 8},  {50, 8},  {100, 1},
    {100, 6}, {100, 7}, {100, 7}, {100, 7}, {150, 2}, {150, 4}, {200, 4},
};

static const struct benchmark_message veil[] = {
    {10, 2},   {10, 2},   {10, 4},   {20, 1},   {20, 2},   {20, 4},  {50, 2},
    {50, 3},   {100, 4},  {100, 8},  {100, 8},  {250, 1},  {500, 2}, {500, 2},
    {1000, 1}, {1000, 1}, {1000, 2}, {1000, 8}, {1000, 8},
};

static struct topology *benchmark(const char *settings, const struct benchmark_message *set,
                                  unsigned count)
{
    char messages[4096] = "";
    for (unsigned i = 0; i < count; i++)
        ftt_add_message(messages, sizeof messages, i, set[i].length, set[i].period_ms, "");
    return ftt_topology(settings, messages);
}

/* In percent. */
struct row {
    double load, error_free, with_server, with_retransmission;
    const char *levels;
    unsigned static_copies;
};

static void assert_row(struct topology *topology, struct row row)
{
    struct ftt_plan plan;
    struct ftt_comparison bus = {0};
    struct problem problem;
    assert_true(ftt_plan_init(&plan, topology, &problem) && ftt_compare(&plan, &bus));
    double percent_ns = (double)topology->ftt.cycle_ns / 100;
    assert_near(100 * ftt_workload_load(&plan.workload), row.load, 0.1);
    assert_near((double)bus.error_free_ns / percent_ns, row.error_free, 0.1);
    assert_near((double)bus.server.window_ns / percent_ns, row.with_server, 0.1);
    assert_near((double)bus.retransmission.window_ns / percent_ns, row.with_retransmission, 0.1);
    assert_levels(&bus.design.faults, row.levels);
    assert_int_equal(bus.copy_count, row.static_copies);
    ftt_topology_destroy(topology);
}

static void tables_5_and_6_have_the_least_windows(void **state)
{
    assert_row(ftt_sae_topology(), (struct row){27.9, 37.9, 55.1, 60.0, "3321", 4});
    assert_row(benchmark("cycle_ms = 5;", psa, COUNT_OF(psa)),
               (struct row){9.1, 11.9, 28.0, 24.5, "3321", 4});
    assert_row(benchmark("cycle_ms = 5;", veil, COUNT_OF(veil)),
               (struct row){4.4, 7.1, 23.8, 19.8, "3221", 4});
}

/* VEIL's window hangs on the six copies after three errors. With three, it is a fifth shorter. */
static void other_levels_give_another_window(void **state)
{
    assert_row(benchmark("cycle_ms = 5; replicas = [3, 2, 1, 1];", veil, COUNT_OF(veil)),
               (struct row){4.4, 7.1, 18.9, 19.8, "3211", 4});
    assert_row(benchmark("cycle_ms = 5; failures_per_hour = 1e-7;", veil, COUNT_OF(veil)),
               (struct row){4.4, 7.1, 18.4, 16.6, "321", 3});
}

/* Figure 9, a column to a line, with one digit for each message. The paper heads a column with the
 * server's frames, where this has the errors that cause them. */
static const struct {
    uint8_t errors[5];
    bool direct;
    const char *responses;
} figure_9[] = {
    {{1, 1, 1, 1}, false, "111111111111122222222222333344444555"},
    {{1, 1, 2}, false, "111111111111122222222223344444444555"},
    {{1, 2, 1}, false, "111111111111222222233333344444444555"},
    {{1, 3}, false, "111111111111222222233333333344444444"},
    {{2, 1, 1}, false, "111111112222222222233333344444444555"},
    {{2, 2}, false, "111111122222222333333333344444444555"},
    {{3, 1}, false, "111111112222222222233333333334444444"},
    {{4}, false, "111111111112222222222222222333333333"},
    {{1, 1, 1}, true, "222222222222233333333333444445555555"},
    {{1, 2}, true, "222222222222333333344444444445555555"},
    {{2, 1}, true, "222222223333333333344444444445555555"},
    {{3}, true, "222222223333333333333333444444444455"},
};
static const char figure_9_worst[] = "222222223333333333344444444445555555";
static const char figure_9_error_free[] = "111111111111111112222222222222222333";

static int64_t response_to_column(const struct ftt_workload *workload, struct ftt_design design,
                                  size_t column, unsigned message, int64_t longer_ns)
{
    design.budget_ns += longer_ns;
    struct ftt_interference interference =
        ftt_pattern_interference(workload, &design, figure_9[column].errors);
    return ftt_busy_cycles(workload, &design, &interference, message) + figure_9[column].direct;
}

/* Nine cells are a cycle longer here, each for want of at most 7 us of window. The paper does not
 * say to which cycle it charges an error frame, and a third of one decides them. */
static void figure_9_has_the_response_to_each_pattern(void **state)
{
    struct topology *topology = ftt_sae_topology();
    struct ftt_workload workload;
    struct ftt_design design;
    ftt_workload_init(&workload, topology);
    assert_true(ftt_design_for_faults(&workload, FTT_ON_BUS, &design));
    assert_int_equal(workload.count, 36);

    char differing[400] = "";
    for (unsigned message = 0; message < workload.count; message++) {
        for (size_t column = 0; column < COUNT_OF(figure_9); column++) {
            int64_t wanted = figure_9[column].responses[message] - '0';
            int64_t response = response_to_column(&workload, design, column, message, 0);
            if (response == wanted)
                continue;
            assert_int_equal(response, wanted + 1);
            assert_int_equal(response_to_column(&workload, design, column, message, 7000), wanted);
            size_t used = strlen(differing);
            snprintf(differing + used, sizeof differing - used, " %u/%zu", message + 1, column + 1);
        }
    }
    assert_string_equal(differing, " 24/1 24/9 25/2 25/3 29/9 29/10 33/1 33/2 33/3");
    ftt_topology_destroy(topology);
}

static void figure_9_has_the_worst_responses(void **state)
{
    struct topology *topology = ftt_sae_topology();
    struct ftt_workload workload;
    struct ftt_design design;
    struct ftt_response responses[FTT_BITS];
    int64_t span = 0;
    ftt_workload_init(&workload, topology);
    assert_true(ftt_design_for_faults(&workload, FTT_ON_BUS, &design));
    assert_null(ftt_find_late(&workload, &design, responses, &span));
    for (unsigned i = 0; i < workload.count; i++) {
        bool is_among_the_nine = i + 1 == 29;
        assert_int_equal(responses[i].error_free, figure_9_error_free[i] - '0');
        assert_int_equal(responses[i].worst, figure_9_worst[i] - '0' + is_among_the_nine);
    }
    ftt_topology_destroy(topology);
}

/* It also covers the patterns that start a cycle later, whose first error frame counts too. */
static void the_worst_interference_is_the_most_of_any_pattern(void **state)
{
    struct topology *topology = ftt_sae_topology();
    struct ftt_workload workload;
    struct ftt_design design;
    ftt_workload_init(&workload, topology);
    assert_true(ftt_design_for_faults(&workload, FTT_ON_BUS, &design));
    struct ftt_interference worst = ftt_worst_interference(&workload, &design, 4);
    for (size_t i = 0; i < COUNT_OF(worst.total_ns); i++) {
        int64_t most_ns = 0;
        for (size_t column = 0; column < COUNT_OF(figure_9); column++)
            most_ns = max_i64(
                most_ns,
                ftt_pattern_interference(&workload, &design, figure_9[column].errors).total_ns[i]);
        assert_in_range(worst.total_ns[i], most_ns, most_ns + workload.error_ns);
    }
    ftt_topology_destroy(topology);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(table_2_has_the_replica_levels),
        cmocka_unit_test(table_3_has_the_most_errors),
        cmocka_unit_test(the_server_is_sized_for_13_errors),
        cmocka_unit_test(tables_5_and_6_have_the_least_windows),
        cmocka_unit_test(other_levels_give_another_window),
        cmocka_unit_test(figure_9_has_the_response_to_each_pattern),
        cmocka_unit_test(figure_9_has_the_worst_responses),
        cmocka_unit_test(the_worst_interference_is_the_most_of_any_pattern),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
