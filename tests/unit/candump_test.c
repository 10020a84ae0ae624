#include "formats/candump.h"
#include "formats/stamp.h"
#include "support.h"

static enum candump_kind parse(const char *text, struct candump_record *record)
{
    char line[400];
    struct problem problem;
    snprintf(line, sizeof line, "%s", text);
    return candump_parse(line, record, &problem);
}

static void every_form_gives_its_frame(void **state)
{
    static const char *const forms[][2] = {
        {"(1.5) can0 123#11aB", "123#11AB"},
        {"(1.500000000)   can0 123#11.22 T", "123#1122"},
        {"(1.5) can0 00000123# # why", "00000123#"},
        {"(1.5) can0 123#R", "123#R"},
        {"(1.5) can0 123#R3 R", "123#R3"},
        {"(1.5) can0 123#R8_F", "123#R8_F"},
        {"(1.5) can0 123#1122334455667788_9", "123#1122334455667788_9"},
        {"(1.5) can0 123##7112233445566778899AABBCC", "123##3112233445566778899AABBCC"},
        {"(1.5) can0 20000004#0004000000000000", "20000004#0004000000000000"},
        {" (001.500000)  can0       123   [2]  11 22", "123#1122"},
        {" (1970-01-01 00:00:01.500000)  can0  123   [0] ", "123#"},
        {" (1.5)  can0  TX B -  18FEF100  [02]  11 22", "18FEF100##11122"},
        {" (1.5)  can0  RX - E  123  [00]", "123##2"},
        {" (1.5)  can0  123   [2]  31 27     '1''", "123#3127"},
        {" (1.5)  can0  123   [2]  00000001 10000000", "123#0180"},
        {" (1.5)  can0  123   [3]  33`32`31   `321`", "123#313233"},
        {" (1.5)  can0  123   [2]  00000001`10000000", "123#8001"},
        {" (1.5)  can0  123   {C}  01 02 03 04 05 06 07 08", "123#0102030405060708_C"},
        {" (1.5)  can0  123   [4]  remote request", "123#R4"},
        {" (1.5)  can0  20000040   [1]  00      ERRORFRAME", "20000040#00"},
        {" \033[1m\033[31m(1.5)  can0  123   [1]  11\033[0m", "123#11"},
    };
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        struct candump_record record;
        if (parse(forms[i][0], &record) != CANDUMP_FRAME)
            fail_msg("refused: %s", forms[i][0]);
        char line[CANDUMP_LINE_SIZE];
        char wanted[CANDUMP_LINE_SIZE];
        snprintf(wanted, sizeof wanted, "(0000000001.500000) can0 %s\n", forms[i][1]);
        assert_int_equal(candump_format(line, &record.frame, record.interface, record.stamp_ns),
                         strlen(wanted));
        assert_string_equal(line, wanted);
    }
}

static void anything_else_is_refused(void **state)
{
    static const char *const wrong[] = {
        "(",
        "(1.5",
        "(1,5) can0 123#",
        "(-1.5) can0 123#",
        "(99999999999999999999.0) can0 123#",
        "(2024-13-01 00:00:00.0) can0 123#",
        "(1.5) can0",
        "(1.5) can0 123",
        "(1.5) can0 800#",
        "(1.5) can0 1234#",
        "(1.5) can0 80000000#",
        "(1.5) can0 123#1",
        "(1.5) can0 123#11 22",
        "(1.5) can0 123#11T",
        "(1.5) can0 123#R9",
        "(1.5) can0 123##",
        "(1.5) can0 123#112233445566778899",
        "(1.5) can0 123##0112233445566778899",
        "(1.5) can0 123#1122334455667788_8",
        "(1.5) can0 00123#80:00:00000000#11",
        "(1.5) sixteen_letters_ 123#",
        "(1.5) can0 123 [2] 11",
        "(1.5) can0 123 [1] 11 22",
        "(1.5) can0 123 [1] 11`22",
        "(1.5) can0 123 [9] 11",
        "(1.5) can0 123 [99] 11",
        "(1.5) can0 123 [00] remote request",
        "  can0  123   [1]  11",
    };
    struct candump_record record;
    for (size_t i = 0; i < COUNT_OF(wrong); i++)
        if (parse(wrong[i], &record) != CANDUMP_WRONG)
            fail_msg("accepted: %s", wrong[i]);
}

static void the_longest_line_fits(void **state)
{
    struct frame frame = {.id = CAN_EFF_FLAG, .length = UINT8_MAX, .flags = FRAME_FD};
    char line[CANDUMP_LINE_SIZE];
    assert_true(candump_format(line, &frame, "a_name_that_is_too_long", NEVER) < sizeof line);
}

static void dates_are_counted_from_1970(void **state)
{
    int64_t stamp_ns = 0;
    assert_non_null(stamp_parse("(2024-02-29 23:59:59.000000001)", &stamp_ns));
    assert_int_equal(stamp_ns, 1709251199 * NS_PER_S + 1);
}

static void deltas_are_told_from_running_times(void **state)
{
    int64_t stamps[5][200] = {0};
    uint64_t seed = 1;
    for (int64_t i = 1; i < 200; i++) {
        stamps[0][i] = MS(10) + random_below(&seed, 9000);
        stamps[1][i] = MS(10);
        stamps[2][i] = i * MS(1) + random_below(&seed, 3000000);
        stamps[3][i] = i / 50 * NS_PER_S;
        stamps[4][i] = i % 100 * MS(1);
    }
    assert_int_equal(stamp_judge_style(stamps[0], 200), STAMPS_ARE_DELTAS);
    assert_int_equal(stamp_judge_style(stamps[1], 200), STAMPS_ARE_DELTAS);
    assert_int_equal(stamp_judge_style(stamps[2], 200), STAMPS_RUN);
    assert_int_equal(stamp_judge_style(stamps[3], 200), STAMPS_RUN);
    assert_int_equal(stamp_judge_style(stamps[4], 200), STAMPS_PROBABLY_RUN);
    assert_int_equal(stamp_judge_style(stamps[4], 3), STAMPS_PROBABLY_RUN);
}

static void time_never_goes_back(void **state)
{
    static const int stamp_and_time_ms[][2] = {
        {9000, 0},  {9010, 10}, {9008, 10},   {9020, 20}, /* a little disorder */
        {10, 20},   {9030, 30},                           /* a stray line */
        {5000, 30}, {5010, 40}, {6010, 1040},             /* a clock step */
    };
    struct timeline timeline = {0};
    for (size_t i = 0; i < COUNT_OF(stamp_and_time_ms); i++)
        assert_int_equal(timeline_place(&timeline, MS(stamp_and_time_ms[i][0])),
                         MS(stamp_and_time_ms[i][1]));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_form_gives_its_frame),
        cmocka_unit_test(anything_else_is_refused),
        cmocka_unit_test(the_longest_line_fits),
        cmocka_unit_test(dates_are_counted_from_1970),
        cmocka_unit_test(deltas_are_told_from_running_times),
        cmocka_unit_test(time_never_goes_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
