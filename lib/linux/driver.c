#include "linux/driver.h"

#include <string.h>

#include "base/units.h"

enum {
    SLCAN_RATES = 9
};

struct known_name {
    const char *name;
    enum adapter_kind adapter;
};

/* These name the chip, whichever of many drivers attaches it, and tell a driver's models apart. */
static const struct known_name timing_names[] = {
    {"c_can", ADAPTER_C_CAN},
    {"flexcan", ADAPTER_FLEXCAN},
    {"gs_usb", ADAPTER_GS_USB},
    {"kvaser_usb", ADAPTER_KVASER_LEAF},
    {"kvaser_usb_kcan", ADAPTER_KVASER_HYDRA},
    {"kvaser_usb_leaf", ADAPTER_KVASER_LEAF},
    {"kvaser_usb_rt", ADAPTER_KVASER_HYDRA},
    {"kvaser_usb_ucii", ADAPTER_KVASER_LEAF},
    {"m_can", ADAPTER_M_CAN},
    {"mcp251x", ADAPTER_MCP251X},
    {"mcp251xfd", ADAPTER_MCP251XFD},
    {"pcan_chip_usb", ADAPTER_PEAK_USB_FD},
    {"pcan_usb", ADAPTER_PCAN_USB},
    {"pcan_usb_fd", ADAPTER_PEAK_USB_FD},
    {"pcan_usb_pro_fd", ADAPTER_PEAK_USB_FD},
    {"pcan_usb_x6", ADAPTER_PEAK_USB_FD},
    {"rcar_canfd", ADAPTER_RCAR_CANFD},
    {"sja1000", ADAPTER_SJA1000},
    {"xilinx_can", ADAPTER_XILINX_CAN},
    {0},
};

/* For kernels in which these drivers give their timing limits another name. */
static const struct known_name driver_names[] = {
    {"c_can_pci", ADAPTER_C_CAN},      {"c_can_platform", ADAPTER_C_CAN},
    {"gs_usb", ADAPTER_GS_USB},        {"m_can_pci", ADAPTER_M_CAN},
    {"m_can_platform", ADAPTER_M_CAN}, {"slcan", ADAPTER_SLCAN},
    {"tcan4x5x", ADAPTER_M_CAN},       {0},
};

static enum adapter_kind look_up(const struct known_name *known, const char *name)
{
    while (known->name && strcmp(known->name, name) != 0)
        known++;
    return known->adapter;
}

enum adapter_kind driver_identify(const char *driver, const struct link_controller *controller)
{
    const char *timing = controller->nominal.limits.name;
    /* Both of Kvaser's families have models with these limits. Only a Leaf can sample thrice. */
    if (strcmp(timing, "kvaser_usb_flex") == 0 && controller->tells_supported)
        return controller->supported & CAN_CTRLMODE_3_SAMPLES ? ADAPTER_KVASER_LEAF
                                                              : ADAPTER_KVASER_HYDRA;
    /* With no device behind it, ethtool gives the link's kind. So it does for can327, which lists
     * more rates. */
    if (strcmp(driver, "can") == 0 && controller->nominal.listed_rates == SLCAN_RATES)
        return ADAPTER_SLCAN;
    enum adapter_kind adapter = look_up(timing_names, timing);
    return adapter != ADAPTER_UNKNOWN ? adapter : look_up(driver_names, driver);
}

bool driver_can_restart(const struct link_info *link)
{
    if (link->adapter == ADAPTER_UNKNOWN)
        return strcmp(link->controller.nominal.limits.name, "pcan_usb_pro") == 0;
    return link->adapter != ADAPTER_GS_USB && link->adapter != ADAPTER_SLCAN;
}

bool driver_may_report_errors(const struct link_info *link)
{
    /* In the kernels that do not tell, these refuse it. */
    static const enum adapter_kind refusing[] = {
        ADAPTER_GS_USB,   ADAPTER_KVASER_HYDRA, ADAPTER_KVASER_LEAF, ADAPTER_MCP251X,
        ADAPTER_PCAN_USB, ADAPTER_PEAK_USB_FD,  ADAPTER_SLCAN,
    };
    if (link->controller.tells_supported)
        return link->controller.supported & CAN_CTRLMODE_BERR_REPORTING;
    for (size_t i = 0; i < COUNT_OF(refusing); i++)
        if (link->adapter == refusing[i])
            return false;
    return link->has_controller;
}

bool driver_has_one_shot(const struct link_info *link)
{
    return link->adapter == ADAPTER_SJA1000 || link->adapter == ADAPTER_M_CAN;
}
