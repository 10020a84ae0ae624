#include "can/adapter_kind.h"

#include <string.h>

/* The latencies are generous guesses. One that is too short would cost throughput. */
enum {
    SPI_US = 300,
    USB_US = 1500,
    SERIAL_US = 4000,
};

struct adapter_traits adapter_traits_of(enum adapter_kind kind)
{
    switch (kind) {
    case ADAPTER_UNKNOWN:
        return (struct adapter_traits){false, 0, USB_US, false};
    case ADAPTER_MCP251X:
    case ADAPTER_MCP251XFD:
    case ADAPTER_M_CAN:
        return (struct adapter_traits){true, 0, SPI_US, false};
    case ADAPTER_KVASER_LEAF:
    case ADAPTER_KVASER_HYDRA:
        return (struct adapter_traits){true, 0, USB_US, false};
    case ADAPTER_GS_USB:
    case ADAPTER_GS_USB_2_1:
    case ADAPTER_GS_USB_2026:
        return (struct adapter_traits){false, 3, USB_US, false};
    case ADAPTER_PCAN_USB:
    case ADAPTER_PEAK_USB_FD:
        return (struct adapter_traits){false, 64, USB_US, false};
    case ADAPTER_SLCAN:
    case ADAPTER_SLCAN_LAWICEL:
        return (struct adapter_traits){false, 0, SERIAL_US, true};
    default:
        return (struct adapter_traits){true, 0, 0, false};
    }
}

const char *adapter_kind_name(enum adapter_kind kind)
{
    static const char *const names[] = {NULL,
#define X(name, text) text,
                                        ADAPTER_KINDS(X)
#undef X
    };
    return names[kind];
}

bool adapter_kind_parse(const char *name, unsigned line, enum adapter_kind *kind,
                        struct problem *problem)
{
    for (*kind = ADAPTER_UNKNOWN + 1; *kind < ADAPTER_COUNT; (*kind)++)
        if (strcmp(name, adapter_kind_name(*kind)) == 0)
            return true;
    *kind = ADAPTER_UNKNOWN;
#define X(name, text) " " text
    return PROBLEM(problem, line, "there is no adapter \"%.64s\"; choose from" ADAPTER_KINDS(X),
                   name);
#undef X
}
