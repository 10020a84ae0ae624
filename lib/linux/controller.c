#include "linux/controller.h"

#include <libsocketcan.h>
#include <stdlib.h>

#include "linux/clock.h"
#include "linux/driver.h"

static enum controller_state state_of(int kernel_state)
{
    switch (kernel_state) {
    case CAN_STATE_ERROR_ACTIVE:
        return CONTROLLER_ERROR_ACTIVE;
    case CAN_STATE_ERROR_WARNING:
        return CONTROLLER_ERROR_WARNING;
    case CAN_STATE_ERROR_PASSIVE:
        return CONTROLLER_ERROR_PASSIVE;
    case CAN_STATE_BUS_OFF:
        return CONTROLLER_BUS_OFF;
    default:
        return CONTROLLER_UNKNOWN;
    }
}

bool controller_poll(const char *name, const struct link_info *link,
                     struct controller_sample *sample)
{
    *sample = (struct controller_sample){.taken_ns = clock_now_ns(),
                                         .reports_errors =
                                             link_has_mode(link, CAN_CTRLMODE_BERR_REPORTING)};
    int state = 0;
    if (can_get_state(name, &state) != 0)
        return false;
    sample->state = state_of(state);

    /* libsocketcan writes to stderr each time it is asked for something that a driver lacks. */
    struct can_berr_counter counters;
    if (link->controller.has_counters && can_get_berr_counter(name, &counters) == 0) {
        sample->has_counters = true;
        sample->tec = counters.txerr;
        sample->rec = counters.rxerr;
    }
    return true;
}

bool controller_raise(const char *name)
{
    return can_do_start(name) == 0;
}

static enum controller_outcome raise_link(const char *name)
{
    return controller_raise(name) ? CONTROLLER_DONE : CONTROLLER_NOT_RAISED;
}

/* The kernel reports the nearest rate that the controller's clock can make. */
static bool is_near(uint32_t actual, uint32_t wanted)
{
    return llabs((long long)actual - wanted) * 200 <= wanted;
}

enum controller_outcome controller_set_up(const char *name, const struct link_info *link,
                                          uint32_t bitrate)
{
    bool set_bitrate = link->has_controller && !is_near(link->bitrate, bitrate);
    bool set_reporting =
        driver_may_report_errors(link) && !link_has_mode(link, CAN_CTRLMODE_BERR_REPORTING);
    if (link->up && !set_bitrate && !set_reporting)
        return CONTROLLER_DONE;
    if (link->up && can_do_stop(name) != 0)
        return CONTROLLER_UNTOUCHED;

    /* At another rate, the controller would destroy every frame on its wire. */
    if (set_bitrate && can_set_bitrate(name, bitrate) != 0)
        return CONTROLLER_BITRATE_UNSET;
    /* If this fails, polling stands in for the reports. */
    struct can_ctrlmode reporting = {CAN_CTRLMODE_BERR_REPORTING, CAN_CTRLMODE_BERR_REPORTING};
    if (set_reporting)
        can_set_ctrlmode(name, &reporting);
    return raise_link(name);
}

enum controller_outcome controller_restart(const char *name, const struct link_info *link)
{
    /* A link that an administrator has lowered is stopped, not bus-off. */
    int state = 0;
    uint32_t restart_ms = 0;
    if (can_get_restart_ms(name, &restart_ms) != 0 || can_get_state(name, &state) != 0)
        return CONTROLLER_UNTOUCHED;
    if (state != CAN_STATE_BUS_OFF || restart_ms)
        return CONTROLLER_DONE;

    /* Kernels from before July 2025 crash when asked to restart a driver that cannot. */
    if (driver_can_restart(link) && can_do_restart(name) == 0)
        return CONTROLLER_DONE;
    return can_do_stop(name) == 0 ? raise_link(name) : CONTROLLER_UNTOUCHED;
}
