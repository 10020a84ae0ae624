/* Telling adapters apart by what the kernel says of them. */
#include <stdio.h>

#include "linux/driver.h"
#include "support.h"

static void each_adapter_is_known_by_its_names(void **state)
{
    static const struct {
        const char *driver, *timing;
        enum adapter_kind adapter;
        unsigned listed_rates;
        uint32_t supported;
    } cases[] = {
        {"kvaser_pci", "sja1000", .adapter = ADAPTER_SJA1000},
        {"sja1000_plx_pci", "sja1000", .adapter = ADAPTER_SJA1000},
        {"mcp251x", "mcp251x", .adapter = ADAPTER_MCP251X},
        {"mcp251xfd", "mcp251xfd", .adapter = ADAPTER_MCP251XFD},
        {"tcan4x5x", "m_can", .adapter = ADAPTER_M_CAN},
        {"m_can_pci", "m_can_pci", .adapter = ADAPTER_M_CAN},
        {"gs_usb", "gs_usb", .adapter = ADAPTER_GS_USB},
        {"peak_usb", "pcan_usb", .adapter = ADAPTER_PCAN_USB},
        {"peak_usb", "pcan_usb_pro_fd", .adapter = ADAPTER_PEAK_USB_FD},
        {"peak_usb", "pcan_usb_pro", .adapter = ADAPTER_UNKNOWN},
        {"kvaser_usb", "kvaser_usb_leaf", .adapter = ADAPTER_KVASER_LEAF},
        {"kvaser_usb", "kvaser_usb_kcan", .adapter = ADAPTER_KVASER_HYDRA},
        {"kvaser_usb", "kvaser_usb_flex", ADAPTER_KVASER_LEAF, .supported = CAN_CTRLMODE_3_SAMPLES},
        {"kvaser_usb", "kvaser_usb_flex", ADAPTER_KVASER_HYDRA, .supported = CAN_CTRLMODE_ONE_SHOT},
        {"kvaser_usb", "kvaser_usb_flex", .adapter = ADAPTER_UNKNOWN},
        {"can", "", ADAPTER_SLCAN, .listed_rates = 9},
        {"can", "", ADAPTER_UNKNOWN, .listed_rates = 64},
        {"", "", .adapter = ADAPTER_UNKNOWN},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct link_controller controller = {.tells_supported = cases[i].supported,
                                             .supported = cases[i].supported,
                                             .nominal.listed_rates = cases[i].listed_rates};
        snprintf(controller.nominal.limits.name, sizeof controller.nominal.limits.name, "%s",
                 cases[i].timing);
        assert_int_equal(driver_identify(cases[i].driver, &controller), cases[i].adapter);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_adapter_is_known_by_its_names),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
