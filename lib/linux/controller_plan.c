#include "linux/controller_plan.h"

#include <stdlib.h>

#include "base/units.h"
#include "linux/driver.h"

/* How far the nearest rate that the controller's clock can make is from `wanted`. */
static int64_t least_miss(const struct can_bittiming_const *limits, int64_t clock_hz,
                          int64_t wanted)
{
    int64_t least = INT64_MAX;
    int64_t step = max_i64(limits->brp_inc, 1);
    for (int64_t quanta = 1LL + limits->tseg1_min + limits->tseg2_min;
         quanta <= 1LL + limits->tseg1_max + limits->tseg2_max; quanta++) {
        for (int above = 0; above <= 1; above++) {
            int64_t prescaler = (clock_hz / (quanta * wanted) + above) / step * step;
            if (prescaler && prescaler >= limits->brp_min && prescaler <= limits->brp_max)
                least = min_i64(least, llabs(clock_hz / (prescaler * quanta) - wanted));
        }
    }
    return least;
}

/* True if setting the rate again would gain nothing. */
static bool has_rate(const struct link_timing *timing, uint32_t clock_hz, uint32_t wanted)
{
    uint32_t actual = timing->current.bitrate;
    int64_t miss = llabs((int64_t)actual - wanted);
    /* Beyond 5 %, the kernel would refuse the wanted rate. */
    return link_rate_is_near(actual, wanted) ||
           (miss * 20 <= wanted && miss == least_miss(&timing->limits, clock_hz, wanted));
}

/* Keeps the administrator's sample point. The kernel takes segments or a rate, but not both. */
static struct can_bittiming repeat(struct can_bittiming timing)
{
    if (timing.tq)
        timing.bitrate = 0;
    return timing;
}

/* 0 if the data rate is not the hub's to set. */
static uint32_t wanted_data_rate(const struct link_info *link, struct bit_rates rates)
{
    const struct link_timing *timing = &link->controller.data;
    bool is_on = link_has_mode(link, CAN_CTRLMODE_FD);
    bool has_fd = is_on || timing->limits.brp_max || timing->listed_rates;
    if (has_fd && rates.data >= rates.nominal)
        return rates.data;
    /* The kernel does not raise an FD link whose data rate is the lower one. */
    return is_on && timing->current.bitrate < rates.nominal ? rates.nominal : 0;
}

static struct can_ctrlmode wanted_modes(const struct link_info *link,
                                        const struct port_settings *port, uint32_t given_up)
{
    const struct link_controller *controller = &link->controller;
    uint32_t on = 0;
    /* Listen-only stays, since the port may be a tap on a bus that must not be disturbed. */
    uint32_t off = CAN_CTRLMODE_LOOPBACK;
    if (driver_may_report_errors(link))
        on |= CAN_CTRLMODE_BERR_REPORTING;
    if (port->one_shot == OPTIONAL_TRUE)
        on |= CAN_CTRLMODE_ONE_SHOT;
    if (port->one_shot == OPTIONAL_FALSE)
        off |= CAN_CTRLMODE_ONE_SHOT;
    on &= ~given_up & (controller->tells_supported ? controller->supported : UINT32_MAX);
    return (struct can_ctrlmode){(on & ~controller->modes) | (off & controller->modes),
                                 on & ~controller->modes};
}

/* The kernel refuses a change of modes that does not name these too. */
static uint32_t fixed_modes(const struct link_controller *controller)
{
    uint32_t may_be_fixed = CAN_CTRLMODE_FD | CAN_CTRLMODE_FD_NON_ISO;
    return controller->modes &
           (controller->tells_supported ? ~controller->supported : may_be_fixed);
}

struct controller_plan controller_plan(const struct link_info *link,
                                       const struct port_settings *port, uint32_t given_up)
{
    const struct link_controller *controller = &link->controller;
    if (!link->has_controller)
        return (struct controller_plan){0};

    struct controller_change change = {.modes = wanted_modes(link, port, given_up)};
    uint32_t data_rate = wanted_data_rate(link, port->rates);
    if (!has_rate(&controller->nominal, controller->clock_hz, port->rates.nominal))
        change.nominal.bitrate = port->rates.nominal;
    if (data_rate && (!link_has_mode(link, CAN_CTRLMODE_FD) ||
                      !has_rate(&controller->data, controller->clock_hz, data_rate)))
        change.data.bitrate = data_rate;
    bool changes_rate = change.nominal.bitrate || change.data.bitrate;

    if (change.modes.mask || change.data.bitrate) {
        uint32_t named = fixed_modes(controller) | (change.data.bitrate ? CAN_CTRLMODE_FD : 0);
        change.modes.mask |= named;
        change.modes.flags |= named;
    }
    /* A request that names FD mode must have both timings. */
    if (change.modes.flags & CAN_CTRLMODE_FD) {
        if (!change.nominal.bitrate)
            change.nominal = repeat(controller->nominal.current);
        if (!change.data.bitrate)
            change.data = repeat(controller->data.current);
    }
    return (struct controller_plan){change, changes_rate || change.modes.mask, changes_rate};
}
