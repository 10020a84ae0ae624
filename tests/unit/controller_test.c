/* What the hub asks of the kernel in cases that no emulated card can show. The functions here take
 * the kernel's place, keep to its rules for a change of modes, and note each call. */
#include <errno.h>
#include <stdio.h>

#include "linux/controller.h"
#include "linux/link_change.h"
#include "support.h"

enum {
    REPORTING = CAN_CTRLMODE_BERR_REPORTING,
    FD = CAN_CTRLMODE_FD,
    ONE_SHOT = CAN_CTRLMODE_ONE_SHOT,
};

static struct device {
    enum adapter_kind adapter;
    const char *refuses;
    enum can_state state;
    uint32_t restart_ms;
    uint32_t supported, fixed;
    struct controller_change accepted;
    char calls[100];
} device;

static int call(const char *name)
{
    size_t used = strlen(device.calls);
    snprintf(device.calls + used, sizeof device.calls - used, "%s ", name);
    return device.refuses && strcmp(device.refuses, name) == 0 ? -EINVAL : 0;
}

static bool is_given(struct can_bittiming timing)
{
    assert_false(timing.bitrate && timing.tq);
    return timing.bitrate || timing.tq;
}

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker's --wrap fixes the names */
int __wrap_link_query_index(int index, struct link_info *info);
int __wrap_link_query_index(int index, struct link_info *info)
{
    *info = (struct link_info){.controller = {device.state, .restart_ms = device.restart_ms}};
    return 0;
}

int __wrap_link_set_up(int index, bool up);
int __wrap_link_set_up(int index, bool up)
{
    return call(up ? "up" : "down");
}

int __wrap_link_restart_controller(int index);
int __wrap_link_restart_controller(int index)
{
    return call("restart");
}

int __wrap_link_change_controller(int index, const struct controller_change *change);
int __wrap_link_change_controller(int index, const struct controller_change *change)
{
    uint32_t on = change->modes.flags & change->modes.mask;
    bool has_timings = is_given(change->nominal) && is_given(change->data);
    if (on & ~(device.supported | device.fixed) || (change->modes.mask && device.fixed & ~on) ||
        (on & FD ? !has_timings : is_given(change->data)))
        return -EOPNOTSUPP;
    device.accepted = *change;
    return call("change");
}
/* NOLINTEND(bugprone-reserved-identifier) */

/* A link that is up, on a controller with the SJA1000's limits and an 8 MHz clock. */
static struct link_info link_at(uint32_t bitrate, uint32_t modes, uint32_t supported)
{
    device = (struct device){.supported = supported, .fixed = modes & ~supported};
    struct link_timing timing = {{bitrate, .tq = 125}, .limits = {"", 1, 16, 1, 8, 4, 1, 64, 1}};
    struct link_info link = {.has_controller = true, .up = true};
    link.controller = (struct link_controller){.modes = modes,
                                               .tells_supported = true,
                                               .supported = supported,
                                               .clock_hz = 8000000,
                                               .nominal = timing};
    if ((modes | supported) & FD)
        link.controller.data.limits = timing.limits;
    return link;
}

static void check_set_up(const struct link_info *link, struct port_settings port,
                         enum controller_outcome outcome, const char *calls)
{
    *device.calls = '\0';
    assert_int_equal(controller_set_up(link, &port), outcome);
    assert_string_equal(device.calls, calls);
}

static struct port_settings at(uint32_t nominal, uint32_t data)
{
    return (struct port_settings){.rates = {nominal, data}};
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
        {{ADAPTER_UNKNOWN, .state = CAN_STATE_BUS_OFF}, "down up ", CONTROLLER_DONE},
        {{ADAPTER_GS_USB, .state = CAN_STATE_BUS_OFF}, "down up ", CONTROLLER_DONE},
        {{ADAPTER_GS_USB, "up", .state = CAN_STATE_BUS_OFF}, "down up ", CONTROLLER_NOT_RAISED},
        {{ADAPTER_GS_USB, "down", .state = CAN_STATE_BUS_OFF}, "down ", CONTROLLER_UNTOUCHED},
        {{ADAPTER_GS_USB, .state = CAN_STATE_STOPPED}, "", CONTROLLER_DONE},
        {{ADAPTER_FLEXCAN, .state = CAN_STATE_BUS_OFF, .restart_ms = 100}, "", CONTROLLER_DONE},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        device = cases[i].device;
        struct link_info link = {.adapter = device.adapter};
        assert_int_equal(controller_restart(&link), cases[i].outcome);
        assert_string_equal(device.calls, cases[i].calls);
    }
}

static void setting_up_changes_only_what_is_wrong(void **state)
{
    struct link_info link = link_at(333333, REPORTING, REPORTING);
    check_set_up(&link, at(333000, 0), CONTROLLER_DONE, "");
    check_set_up(&link, at(250000, 0), CONTROLLER_DONE, "down change up ");
    assert_int_equal(device.accepted.nominal.bitrate, 250000);
    assert_int_equal(device.accepted.modes.mask, 0);

    device.refuses = "change";
    check_set_up(&link, at(250000, 0), CONTROLLER_BITRATE_UNSET, "down change ");
}

static void the_nearest_rate_that_the_clock_can_make_is_right(void **state)
{
    struct link_info link = link_at(888888, 0, 0);
    check_set_up(&link, at(900000, 0), CONTROLLER_DONE, "");
    link = link_at(307692, 0, 0);
    check_set_up(&link, at(320000, 0), CONTROLLER_DONE, "down change up ");
}

static void a_mode_that_may_be_refused_causes_no_down_and_up(void **state)
{
    struct link_info link = link_at(500000, 0, 0);
    struct port_settings port = at(500000, 0);
    port.one_shot = OPTIONAL_TRUE;
    check_set_up(&link, port, CONTROLLER_DONE, "");
    link.controller.tells_supported = false;
    check_set_up(&link, port, CONTROLLER_DONE, "");
    link.adapter = ADAPTER_MCP251X;
    check_set_up(&link, port, CONTROLLER_DONE, "");

    link.adapter = ADAPTER_FLEXCAN;
    device.supported = REPORTING;
    check_set_up(&link, port, CONTROLLER_DONE, "down change up ");
    assert_int_equal(device.accepted.modes.flags, REPORTING);
}

static void a_refused_mode_does_not_keep_the_rate_from_being_set(void **state)
{
    struct link_info link = link_at(500000, 0, 0);
    link.controller.tells_supported = false;
    check_set_up(&link, at(250000, 0), CONTROLLER_DONE, "down change up ");
    assert_int_equal(device.accepted.nominal.bitrate, 250000);
}

static void loopback_goes_off_but_not_listen_only_and_one_shot_is_as_given(void **state)
{
    uint32_t harmful = CAN_CTRLMODE_LOOPBACK;
    uint32_t modes = harmful | CAN_CTRLMODE_LISTENONLY | ONE_SHOT;
    struct link_info link = link_at(500000, modes, modes);
    struct port_settings port = at(500000, 0);
    check_set_up(&link, port, CONTROLLER_DONE, "down change up ");
    assert_int_equal(device.accepted.modes.mask, harmful);
    port.one_shot = OPTIONAL_FALSE;
    check_set_up(&link, port, CONTROLLER_DONE, "down change up ");
    assert_int_equal(device.accepted.modes.mask, harmful | ONE_SHOT);
    assert_int_equal(device.accepted.modes.flags, 0);
}

static void a_data_rate_switches_fd_on_where_the_controller_has_it(void **state)
{
    struct link_info link = link_at(500000, 0, 0);
    check_set_up(&link, at(500000, 2000000), CONTROLLER_DONE, "");

    link = link_at(500000, 0, FD);
    check_set_up(&link, at(500000, 0), CONTROLLER_DONE, "");
    check_set_up(&link, at(500000, 2000000), CONTROLLER_DONE, "down change up ");
    assert_int_equal(device.accepted.modes.flags, FD);
    assert_int_equal(device.accepted.data.bitrate, 2000000);
    assert_int_equal(device.accepted.nominal.tq, 125);

    link = link_at(500000, FD, FD);
    link.controller.data.current.bitrate = 2000000;
    check_set_up(&link, at(500000, 2000000), CONTROLLER_DONE, "");
    check_set_up(&link, at(500000, 0), CONTROLLER_DONE, "");
}

/* As on rcar_canfd, where FD mode cannot be switched. */
static void a_change_of_modes_repeats_the_fixed_ones(void **state)
{
    for (int tells = 0; tells <= 1; tells++) {
        struct link_info link = link_at(500000, FD, REPORTING);
        link.adapter = ADAPTER_RCAR_CANFD;
        link.controller.tells_supported = tells;
        link.controller.data.current = (struct can_bittiming){2000000, .tq = 25};
        check_set_up(&link, at(500000, 0), CONTROLLER_DONE, "down change up ");
        assert_int_equal(device.accepted.modes.flags, FD | REPORTING);
        assert_int_equal(device.accepted.data.tq, 25);

        link.up = false;
        link.controller.nominal.current = link.controller.data.current = (struct can_bittiming){0};
        check_set_up(&link, at(500000, 0), CONTROLLER_DONE, "change up ");
        assert_int_equal(device.accepted.data.bitrate, 500000);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_a_known_driver_is_asked_to_restart),
        cmocka_unit_test(setting_up_changes_only_what_is_wrong),
        cmocka_unit_test(the_nearest_rate_that_the_clock_can_make_is_right),
        cmocka_unit_test(a_mode_that_may_be_refused_causes_no_down_and_up),
        cmocka_unit_test(a_refused_mode_does_not_keep_the_rate_from_being_set),
        cmocka_unit_test(loopback_goes_off_but_not_listen_only_and_one_shot_is_as_given),
        cmocka_unit_test(a_data_rate_switches_fd_on_where_the_controller_has_it),
        cmocka_unit_test(a_change_of_modes_repeats_the_fixed_ones),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
