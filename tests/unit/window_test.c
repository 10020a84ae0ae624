/* The figures of Short, Sheikh and Rizvi, "A Transmission Window Technique for CAN Networks". */
#include "analysis/window/window.h"

#include <math.h>

#include "analysis/window/duplicates.h"
#include "support.h"

#define STATIC channel_static(0.001)
#define BURSTS channel_bursty(19980, 20)
#define PRINTED_DIGITS 0.5e-7

static const struct window_frame paper_frame = {166, 0};

static void assert_near(double value, double expected, double tolerance)
{
    if (!(fabs(value - expected) <= tolerance))
        fail_msg("%.12g is not %.12g within %g", value, expected, tolerance);
}

static double window_failure(struct channel channel, struct window_frame frame, uint32_t bits)
{
    struct window window;
    assert_true(window_find(channel, frame, 0, bits, &window));
    assert_int_equal(window.bits, bits);
    return window.failure;
}

static double two_copies_deliver(struct channel channel, uint32_t gap_bits)
{
    return 1 - duplicates_find(channel, 166, gap_bits, 0, 2).failure;
}

static void table_2_windows(void **state)
{
    static const struct {
        uint32_t bits;
        double with_static, with_bursts;
    } rows[] = {
        {166, 0.8469759, 0.9907838}, {207, 0.8817019, 0.9928169}, {249, 0.9172749, 0.9948996},
        {290, 0.9520009, 0.9969328}, {300, 0.9604707, 0.9974287}, {332, 0.9875739, 0.9990155},
        {373, 0.9922996, 0.9998522}, {415, 0.9958901, 0.9999674}, {456, 0.9981746, 0.9999892},
        {498, 0.9992644, 0.9999968},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        assert_near(1 - window_failure(STATIC, paper_frame, rows[i].bits), rows[i].with_static,
                    PRINTED_DIGITS);
        assert_near(1 - window_failure(BURSTS, paper_frame, rows[i].bits), rows[i].with_bursts,
                    PRINTED_DIGITS);
    }
}

static void table_3_duplicates(void **state)
{
    static const struct {
        uint32_t gap_bits;
        double with_bursts;
    } rows[] = {
        {0, 0.9989816},  {5, 0.9991930},   {10, 0.9993565},     {15, 0.9994829},
        {20, 0.9995808}, {25, 0.9996565},  {30, 0.9997150},     {35, 0.9997603},
        {40, 0.9997954}, {135, 0.9999141}, {100000, 0.9999151},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        assert_near(two_copies_deliver(STATIC, rows[i].gap_bits), 0.9765836, PRINTED_DIGITS);
        assert_near(two_copies_deliver(BURSTS, rows[i].gap_bits), rows[i].with_bursts,
                    PRINTED_DIGITS);
    }
}

/* The paper's text gives a tenth of this error rate, which does not lead to its table. */
static void table_5_experiment(void **state)
{
    struct channel channel = channel_static(5e-5);
    assert_near(1 - window_failure(channel, paper_frame, 166), 0.9917341, PRINTED_DIGITS);
    assert_near(two_copies_deliver(channel, 334), 0.9999317, PRINTED_DIGITS);
    assert_near(1 - window_failure(channel, paper_frame, 300), 0.9983788, PRINTED_DIGITS);
    assert_near(1 - window_failure(channel, paper_frame, 332), 0.9999655, PRINTED_DIGITS);
}

static void equation_11_gap(void **state)
{
    assert_int_equal(duplicates_gap_bits(BURSTS), 135);
    assert_int_equal(duplicates_gap_bits(STATIC), 0);
    assert_int_equal(duplicates_gap_bits(channel_bursty(100, 1)), 0);
}

/* Plays out every pattern of errors. */
static double enumerated_failure(struct channel channel, struct window_frame frame, uint32_t bits)
{
    double failure = 0;
    for (uint32_t errors = 0; errors < 1U << bits; errors++) {
        double chance = 1;
        double turns_bad = channel_bad_share(channel);
        uint32_t needed = frame.bits;
        for (uint32_t bit = 0; bit < bits; bit++) {
            bool is_bad = errors >> bit & 1;
            chance *= is_bad ? turns_bad : 1 - turns_bad;
            turns_bad = is_bad ? channel.stays_bad : channel.turns_bad;
            if (needed)
                needed = is_bad ? frame.bits + frame.recovery_bits : needed - 1;
        }
        failure += needed ? chance : 0;
    }
    return failure;
}

/* Also where the failure is far below what 1 - delivery could show. */
static void short_windows_agree_with_enumeration(void **state)
{
    const struct channel channels[] = {channel_static(0.2), channel_static(1e-12),
                                       channel_bursty(9, 3), channel_bursty(1e15, 1.001)};
    for (size_t i = 0; i < COUNT_OF(channels); i++) {
        for (uint32_t shape = 0; shape < 15; shape++) {
            struct window_frame frame = {1 + shape % 5, shape / 5};
            for (uint32_t bits = 1; bits <= 13; bits++) {
                double expected = enumerated_failure(channels[i], frame, bits);
                assert_near(window_failure(channels[i], frame, bits), expected, 1e-11 * expected);
            }
        }
    }
}

static void the_least_size_meets_the_target_and_one_less_does_not(void **state)
{
    const struct channel channels[] = {STATIC, BURSTS, channel_static(1e-7)};
    const double targets[] = {1e-4, 1e-9, 1e-30};
    for (size_t i = 0; i < COUNT_OF(channels) * COUNT_OF(targets); i++) {
        struct channel channel = channels[i / COUNT_OF(targets)];
        double target = targets[i % COUNT_OF(targets)];
        struct window window;
        assert_true(window_find(channel, paper_frame, target, 100000, &window));
        assert_true(window.failure > 0 && window.failure <= target);
        assert_true(window_failure(channel, paper_frame, window.bits - 1) > target);

        struct duplicates found = duplicates_find(channel, 166, 135, target, 1000);
        assert_true(found.failure > 0 && found.failure <= target);
        assert_true(duplicates_find(channel, 166, 135, 0, found.copies - 1).failure > target);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(table_2_windows),
        cmocka_unit_test(table_3_duplicates),
        cmocka_unit_test(table_5_experiment),
        cmocka_unit_test(equation_11_gap),
        cmocka_unit_test(short_windows_agree_with_enumeration),
        cmocka_unit_test(the_least_size_meets_the_target_and_one_less_does_not),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
