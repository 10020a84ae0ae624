#include "can/id_set.h"
#include "support.h"

static void ids_ranges_and_masks_match(void **state)
{
    static const char *const entries[] = {
        "7",        "100-1ff",           "605:70F",           "18FEF100",
        "00000400", "00001000-00003000", "00002000-00002001", "0CF00400:03FFFF00",
    };
    static const canid_t inside[] = {7, 0x100, 0x1FF, 0x6F5, 0x100 | CAN_RTR_FLAG};
    static const canid_t outside[] = {8, 0xFF, 0x200, 0x6F4, 0x400};
    static const canid_t extended_inside[] = {0x18FEF100, 0x400, 0x1000, 0x2FFF, 0x18F004EE};
    static const canid_t extended_outside[] = {7, 0x100, 0x3001, 0x18FEF101, 0x0CF00500};

    struct problem problem;
    struct id_set *set = id_set_create();
    for (size_t i = 0; i < COUNT_OF(entries); i++)
        assert_true(id_set_add(set, entries[i], &problem));
    id_set_seal(set);
    for (size_t i = 0; i < COUNT_OF(inside); i++) {
        assert_true(id_set_contains(set, inside[i]));
        assert_false(id_set_contains(set, outside[i]));
        assert_true(id_set_contains(set, extended_inside[i] | CAN_EFF_FLAG));
        assert_false(id_set_contains(set, extended_outside[i] | CAN_EFF_FLAG));
    }
    id_set_destroy(set);
}

static void anything_else_is_refused(void **state)
{
    static const char *const wrong[] = {
        "",     "800",     "1234",  "0x10", "20000000",     "123456789",    "10G",   " 100",
        "100-", "200-100", "1-2-3", "-1",   "100-00000200", "00000100:7FF", "1:2:3",
    };
    struct problem problem;
    struct id_set *set = id_set_create();
    for (size_t i = 0; i < COUNT_OF(wrong); i++)
        if (id_set_add(set, wrong[i], &problem))
            fail_msg("\"%s\" was accepted", wrong[i]);
    for (int i = 0; i < 256; i++)
        assert_true(id_set_add(set, "00000001:0000000F", &problem));
    assert_false(id_set_add(set, "00000001:0000000F", &problem));
    id_set_destroy(set);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ids_ranges_and_masks_match),
        cmocka_unit_test(anything_else_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
