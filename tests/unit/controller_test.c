/* What the hub asks of libsocketcan in cases that no emulated card can show. The functions here
 * take the library's place, and note each change. */
#include <libsocketcan.h>
#include <stdio.h>

#include "linux/controller.h"
#include "support.h"

static struct device {
    enum adapter_kind adapter;
    const char *refuses;
    int state;
    uint32_t restart_ms;
    char calls[100];
} device;

static int call(const char *name)
{
    size_t used = strlen(device.calls);
    snprintf(device.calls + used, sizeof device.calls - used, "%s ", name);
    return device.refuses && strcmp(device.refuses, name) == 0 ? -1 : 0;
}

int can_do_start(const char *name)
{
    return call("up");
}

int can_do_stop(const char *name)
{
    return call("down");
}

int can_do_restart(const char *name)
{
    return call("restart");
}

int can_set_bitrate(const char *name, __u32 bitrate)
{
    return call("bitrate");
}

int can_set_ctrlmode(const char *name, struct can_ctrlmode *cm)
{
    return call("reporting");
}

int can_get_state(const char *name, int *state)
{
    *state = device.state;
    return 0;
}

int can_get_restart_ms(const char *name, __u32 *restart_ms)
{
    *restart_ms = device.restart_ms;
    return 0;
}

static void only_a_known_driver_is_asked_to_restart(void **state)
{
    static const struct {
        struct device device;
        const char *calls;
        enum controller_outcome outcome;
    } cases[] = {
        {{ADAPTER_SJA1000, .state = CAN_STATE_BUS_OFF}, "restart ", CONTROLLER_DONE},
        {{ADAPTER_SJA1000, "restart", .state = CAN_STATE_BUS_OFF},
         "restart down up ",
         CONTROLLER_DONE},
        {{ADAPTER_GS_USB, .state = CAN_STATE_BUS_OFF}, "down up ", CONTROLLER_DONE},
        {{ADAPTER_GS_USB, "up", .state = CAN_STATE_BUS_OFF}, "down up ", CONTROLLER_NOT_RAISED},
        {{ADAPTER_GS_USB, "down", .state = CAN_STATE_BUS_OFF}, "down ", CONTROLLER_UNTOUCHED},
        {{ADAPTER_GS_USB, .state = CAN_STATE_STOPPED}, "", CONTROLLER_DONE},
        {{ADAPTER_FLEXCAN, .state = CAN_STATE_BUS_OFF, .restart_ms = 100}, "", CONTROLLER_DONE},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        device = cases[i].device;
        assert_int_equal(controller_restart("can0", &(struct link_info){.adapter = device.adapter}),
                         cases[i].outcome);
        assert_string_equal(device.calls, cases[i].calls);
    }
}

static void setting_up_changes_only_what_is_wrong(void **state)
{
    struct link_info link = {
        .has_controller = true, .up = true, .bitrate = 333333, .controller.tells_supported = true};
    device = (struct device){0};
    assert_int_equal(controller_set_up("can0", &link, 333000), CONTROLLER_DONE);
    assert_string_equal(device.calls, "");

    link.controller.supported = CAN_CTRLMODE_BERR_REPORTING;
    device = (struct device){.refuses = "reporting"};
    assert_int_equal(controller_set_up("can0", &link, 250000), CONTROLLER_DONE);
    assert_string_equal(device.calls, "down bitrate reporting up ");

    device = (struct device){.refuses = "bitrate"};
    assert_int_equal(controller_set_up("can0", &link, 250000), CONTROLLER_BITRATE_UNSET);
    assert_string_equal(device.calls, "down bitrate ");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_a_known_driver_is_asked_to_restart),
        cmocka_unit_test(setting_up_changes_only_what_is_wrong),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
