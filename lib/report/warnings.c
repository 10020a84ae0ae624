#include "report/warnings.h"

#include <string.h>

#include "base/units.h"
#include "linux/driver.h"

enum {
    LONGEST_GOOD_QUEUE = 128
};

#define SAY(...) snprintf(text, WARNING_TEXT_SIZE, __VA_ARGS__)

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

static void check_qdisc(const struct port_settings *port, const struct link_info *link, char *text)
{
    if (drops_in_silence(link->qdisc))
        SAY("its qdisc %s drops CAN frames in silence; run: tc qdisc replace dev %s root "
            "pfifo_fast",
            link->qdisc, port->interface);
}

static void check_queue_length(const struct port_settings *port, const struct link_info *link,
                               char *text)
{
    if (link->has_queue && link->queue_length > LONGEST_GOOD_QUEUE)
        SAY("its transmit queue holds %u frames, which go out late after a stall; run: ip link set "
            "%s txqueuelen 10",
            link->queue_length, port->interface);
}

static void check_error_reporting(const struct port_settings *port, const struct link_info *link,
                                  char *text)
{
    /* rcar_canfd reports each error whatever the flag says. */
    if (driver_may_report_errors(link) && !link_has_mode(link, CAN_CTRLMODE_BERR_REPORTING) &&
        link->adapter != ADAPTER_RCAR_CANFD)
        SAY("error reporting is off, so faults are found late or missed; set berr-reporting on, or "
            "manage = true");
}

static void check_bitrate(const struct port_settings *port, const struct link_info *link,
                          char *text)
{
    uint32_t wanted = port->rates.nominal;
    if (!link->bitrate && !link->is_virtual && !port->bitrate_given)
        SAY("the kernel does not know its bit rate, so the hub may leave its node no gaps; give "
            "the port its bitrate");
    else if (link->bitrate && !link_rate_is_near(link->bitrate, wanted))
        SAY("its bit rate is %u and the topology's is %u; correct the one that is wrong, and check "
            "that the controller's clock can make that rate",
            link->bitrate, wanted);
}

static void check_data_bitrate(const struct port_settings *port, const struct link_info *link,
                               char *text)
{
    if (link->data_bitrate && port->rates.data &&
        !link_rate_is_near(link->data_bitrate, port->rates.data))
        SAY("its data rate is %u and the topology's is %u; correct the one that is wrong, and "
            "check that the controller's clock can make that rate",
            link->data_bitrate, port->rates.data);
}

static void check_listen_only(const struct port_settings *port, const struct link_info *link,
                              char *text)
{
    if (link_has_mode(link, CAN_CTRLMODE_LISTENONLY))
        SAY("it is in listen-only mode, so its node gets no frames and no ACKs; set listen-only "
            "off");
}

static void check_loopback(const struct port_settings *port, const struct link_info *link,
                           char *text)
{
    if (link_has_mode(link, CAN_CTRLMODE_LOOPBACK))
        SAY("it is in loopback mode, so each frame for its node comes back to the hub; set "
            "loopback off, or manage = true");
}

static void check_one_shot(const struct port_settings *port, const struct link_info *link,
                           char *text)
{
    bool is_on = link_has_mode(link, CAN_CTRLMODE_ONE_SHOT);
    if (link->has_controller && port->one_shot == (is_on ? OPTIONAL_FALSE : OPTIONAL_TRUE))
        SAY("one-shot mode is %s, and the topology has one_shot = %s; the hub sets it only with "
            "manage = true, and if the driver has the mode",
            is_on ? "on" : "off", is_on ? "false" : "true");
}

static const struct {
    const char *name;
    void (*check)(const struct port_settings *port, const struct link_info *link, char *text);
} warnings[WARNING_COUNT] = {
    [WARNING_QDISC] = {"qdisc", check_qdisc},
    [WARNING_QUEUE_LENGTH] = {"txqueuelen", check_queue_length},
    [WARNING_ERROR_REPORTING] = {"berr-reporting", check_error_reporting},
    [WARNING_BITRATE] = {"bitrate", check_bitrate},
    [WARNING_DATA_BITRATE] = {"dbitrate", check_data_bitrate},
    [WARNING_LISTEN_ONLY] = {"listen-only", check_listen_only},
    [WARNING_LOOPBACK] = {"loopback", check_loopback},
    [WARNING_ONE_SHOT] = {"one-shot", check_one_shot},
};

const char *warning_name(enum warning warning)
{
    return warnings[warning].name;
}

bool warning_check(enum warning warning, const struct port_settings *port,
                   const struct link_info *link, char text[static WARNING_TEXT_SIZE])
{
    *text = '\0';
    if (link->is_can && link->up)
        warnings[warning].check(port, link, text);
    return *text;
}
