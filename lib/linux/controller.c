#include "linux/controller.h"

#include <errno.h>

#include "linux/clock.h"
#include "linux/controller_plan.h"
#include "linux/driver.h"

static enum controller_state state_of(enum can_state kernel_state)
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

bool controller_poll(int index, struct controller_sample *sample)
{
    int64_t taken_ns = clock_now_ns();
    struct link_info link;
    if (link_query_index(index, &link) != 0 || !link.has_controller)
        return false;
    *sample = (struct controller_sample){
        .taken_ns = taken_ns,
        .state = state_of(link.controller.state),
        .has_counters = link.controller.has_counters,
        .reports_errors = link_has_mode(&link, CAN_CTRLMODE_BERR_REPORTING),
        .tec = link.controller.counters.txerr,
        .rec = link.controller.counters.rxerr,
    };
    return true;
}

static enum controller_outcome raise_link(int index)
{
    return link_set_up(index, true) == 0 ? CONTROLLER_DONE : CONTROLLER_NOT_RAISED;
}

static enum controller_outcome take_down_and_up(int index)
{
    return link_set_up(index, false) == 0 ? raise_link(index) : CONTROLLER_UNTOUCHED;
}

/* Before Linux 5.17 only a refusal tells that a driver lacks a mode. The port works without these.
 * Returns false if a rate is left wrong. */
static bool configure(const struct link_info *link, const struct port_settings *port)
{
    static const uint32_t given_up[] = {0, CAN_CTRLMODE_BERR_REPORTING, CAN_CTRLMODE_ONE_SHOT,
                                        CAN_CTRLMODE_BERR_REPORTING | CAN_CTRLMODE_ONE_SHOT};
    struct controller_plan plan = {0};
    int error = -EOPNOTSUPP;
    for (size_t i = 0; i < COUNT_OF(given_up) && error == -EOPNOTSUPP; i++) {
        plan = controller_plan(link, port, given_up[i]);
        error = plan.is_needed ? link_change_controller(link->index, &plan.change) : 0;
    }
    return !error || !plan.changes_rate;
}

/* A mode that the driver may refuse is not worth a down and up, which every start would repeat. */
static uint32_t doubtful_modes(const struct link_info *link)
{
    if (link->controller.tells_supported)
        return 0;
    return (link->adapter == ADAPTER_UNKNOWN ? CAN_CTRLMODE_BERR_REPORTING : 0) |
           (driver_has_one_shot(link) ? 0 : CAN_CTRLMODE_ONE_SHOT);
}

enum controller_outcome controller_set_up(const struct link_info *link,
                                          const struct port_settings *port)
{
    if (link->up && !controller_plan(link, port, doubtful_modes(link)).is_needed)
        return CONTROLLER_DONE;
    if (link->up && link_set_up(link->index, false) != 0)
        return CONTROLLER_UNTOUCHED;
    /* At another rate, the controller would destroy every frame on its wire. */
    return configure(link, port) ? raise_link(link->index) : CONTROLLER_BITRATE_UNSET;
}

enum controller_outcome controller_restart(const struct link_info *link)
{
    struct link_info now;
    if (link_query_index(link->index, &now) != 0)
        return CONTROLLER_UNTOUCHED;
    /* A link that an administrator has lowered is stopped, not bus-off. */
    if (now.controller.state != CAN_STATE_BUS_OFF || now.controller.restart_ms)
        return CONTROLLER_DONE;

    /* Kernels from before July 2025 crash when asked to restart a driver that cannot. */
    if (driver_can_restart(link) && link_restart_controller(link->index) == 0)
        return CONTROLLER_DONE;
    return take_down_and_up(link->index);
}

enum controller_outcome controller_reset(const struct link_info *link)
{
    struct link_info now;
    if (link_query_index(link->index, &now) != 0)
        return CONTROLLER_UNTOUCHED;
    /* A link that an administrator has lowered meanwhile stays down. */
    return now.up ? take_down_and_up(link->index) : CONTROLLER_DONE;
}
