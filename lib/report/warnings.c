#include "report/warnings.h"

#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "linux/driver.h"

enum {
    LONGEST_GOOD_QUEUE = 128
};

const char *warning_name(enum warning warning)
{
    static const char *const names[] = {
        [WARNING_QDISC] = "qdisc",
        [WARNING_QUEUE_LENGTH] = "txqueuelen",
        [WARNING_ERROR_REPORTING] = "berr-reporting",
        [WARNING_BITRATE] = "bitrate",
    };
    return names[warning];
}

/* These drop what has waited, to slow down a TCP sender, and tell the writer nothing. */
static bool drops_in_silence(const char *qdisc)
{
    static const char *const kinds[] = {"fq_codel", "codel", "cake", "fq_pie", "pie",
                                        "fq",       "sfq",   "red",  "sfb",    "choke"};
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        if (strcmp(qdisc, kinds[i]) == 0)
            return true;
    return false;
}

/* A controller's clock seldom divides exactly. */
static bool differs(uint32_t rate, uint32_t wanted)
{
    return rate && rate != UINT32_MAX && llabs((long long)rate - wanted) * 100 > wanted;
}

bool warning_check(enum warning warning, const struct port_settings *port,
                   const struct link_info *link, char text[static WARNING_TEXT_SIZE])
{
    *text = '\0';
    if (!link->is_can || !link->up)
        return false;
    if (warning == WARNING_QDISC && drops_in_silence(link->qdisc))
        snprintf(text, WARNING_TEXT_SIZE,
                 "its qdisc %s drops CAN frames in silence; run: tc qdisc replace dev %s root "
                 "pfifo_fast",
                 link->qdisc, port->interface);
    if (warning == WARNING_QUEUE_LENGTH && link->has_queue &&
        link->queue_length > LONGEST_GOOD_QUEUE)
        snprintf(
            text, WARNING_TEXT_SIZE,
            "its transmit queue holds %u frames, which go out late after a stall; run: ip link "
            "set %s txqueuelen 10",
            link->queue_length, port->interface);
    if (warning == WARNING_ERROR_REPORTING && driver_may_report_errors(link) &&
        !link_has_mode(link, CAN_CTRLMODE_BERR_REPORTING))
        snprintf(text, WARNING_TEXT_SIZE,
                 "error reporting is off, so faults are found late or missed; set berr-reporting "
                 "on, or manage = true");
    if (warning == WARNING_BITRATE && differs(link->bitrate, port->rates.nominal))
        snprintf(text, WARNING_TEXT_SIZE,
                 "its bit rate is %u and the topology's is %u, so shares and loads are wrong",
                 link->bitrate, port->rates.nominal);
    return *text;
}
