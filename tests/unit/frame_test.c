#include "can/wire_time.h"
#include "support.h"

static bool is_valid_as_read(struct frame frame, size_t size)
{
    frame_finish_read(&frame, size);
    return frame_is_valid(&frame);
}

static void only_what_a_wire_can_carry_is_valid(void **state)
{
    unsigned fd_lengths = 0;
    for (uint8_t length = 0; length < 100; length++)
        fd_lengths += is_valid_as_read((struct frame){.length = length}, CANFD_MTU);
    assert_int_equal(fd_lengths, 16);
    assert_false(is_valid_as_read((struct frame){.length = 13}, CANFD_MTU));
    assert_false(is_valid_as_read((struct frame){.length = 12}, CAN_MTU));
    assert_false(is_valid_as_read((struct frame){.id = CAN_RTR_FLAG}, CANFD_MTU));
    assert_false(is_valid_as_read((struct frame){.id = 0x800}, CAN_MTU));
    assert_true(is_valid_as_read((struct frame){.id = 0x800 | CAN_EFF_FLAG}, CAN_MTU));
    assert_false(is_valid_as_read((struct frame){0}, 20));
}

static void padding_is_not_taken_for_flags(void **state)
{
    struct frame classic = {.length = 8, .flags = 0xFF, .raw_dlc = 15};
    frame_finish_read(&classic, CAN_MTU);
    assert_int_equal(classic.flags, 0);
    assert_int_equal(classic.raw_dlc, 15);

    struct frame fd = {.length = 8, .flags = FRAME_BRS, .raw_dlc = 15};
    frame_finish_read(&fd, CANFD_MTU);
    assert_int_equal(fd.flags, FRAME_FD | FRAME_BRS);
    assert_int_equal(fd.raw_dlc, 0);
}

static void ranks_follow_arbitration_on_a_wire(void **state)
{
    static const canid_t winners_first[] = {
        0x0FF << 18 | 0x3FFFF | CAN_EFF_FLAG,
        0x100,
        0x100 | CAN_RTR_FLAG,
        0x100 << 18 | CAN_EFF_FLAG,
        0x100 << 18 | CAN_EFF_FLAG | CAN_RTR_FLAG,
        0x100 << 18 | 1 | CAN_EFF_FLAG,
        0x7FF,
        CAN_EFF_MASK | CAN_EFF_FLAG,
    };
    for (size_t i = 1; i < COUNT_OF(winners_first); i++)
        assert_true(frame_arbitration_rank(&(struct frame){.id = winners_first[i - 1]}) <
                    frame_arbitration_rank(&(struct frame){.id = winners_first[i]}));
}

static int64_t time_of(canid_t id, uint8_t length, uint8_t flags)
{
    return wire_time_ns(&(struct frame){.id = id, .length = length, .flags = flags},
                        (struct bit_rates){1000000, 4000000});
}

static void wire_times_are_worst_cases(void **state)
{
    assert_int_equal(time_of(0, 8, 0), 135000);
    assert_int_equal(time_of(CAN_EFF_FLAG, 8, 0), 160000);
    assert_int_equal(time_of(CAN_RTR_FLAG, 8, 0), 55000);
    assert_int_equal(time_of(0, 64, FRAME_FD), (34 + 678) * 1000);
    assert_int_equal(time_of(0, 64, FRAME_FD | FRAME_BRS), 34 * 1000 + 678 * 250);
    assert_int_equal(time_of(0, 16, FRAME_FD | FRAME_BRS), 34 * 1000 + 193 * 250);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_what_a_wire_can_carry_is_valid),
        cmocka_unit_test(padding_is_not_taken_for_flags),
        cmocka_unit_test(ranks_follow_arbitration_on_a_wire),
        cmocka_unit_test(wire_times_are_worst_cases),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
