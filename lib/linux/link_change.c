#include "linux/link_change.h"

#include <net/if.h>

#include <linux/rtnetlink.h>

#include "linux/rtnl.h"

struct controller_request {
    struct rtnl_request storage;
    struct nlmsghdr *message;
    struct nlattr *details, *data;
};

static struct nlmsghdr *begin(struct rtnl_request *request, struct ifinfomsg link)
{
    return rtnl_begin(request, RTM_NEWLINK, 0, &link, sizeof link);
}

int link_set_up(int index, bool up)
{
    struct rtnl_request request;
    struct ifinfomsg link = {
        .ifi_index = index, .ifi_flags = up ? IFF_UP : 0, .ifi_change = IFF_UP};
    return rtnl_ask(begin(&request, link), NULL, NULL);
}

int link_set_queue_length(int index, uint32_t length)
{
    struct rtnl_request request;
    struct nlmsghdr *message = begin(&request, (struct ifinfomsg){.ifi_index = index});
    mnl_attr_put_u32(message, IFLA_TXQLEN, length);
    return rtnl_ask(message, NULL, NULL);
}

static void begin_for_controller(struct controller_request *request, int index)
{
    request->message = begin(&request->storage, (struct ifinfomsg){.ifi_index = index});
    request->details = mnl_attr_nest_start(request->message, IFLA_LINKINFO);
    mnl_attr_put_strz(request->message, IFLA_INFO_KIND, "can");
    request->data = mnl_attr_nest_start(request->message, IFLA_INFO_DATA);
}

static int ask_controller(const struct controller_request *request)
{
    mnl_attr_nest_end(request->message, request->data);
    mnl_attr_nest_end(request->message, request->details);
    return rtnl_ask(request->message, NULL, NULL);
}

static void put_timing(struct nlmsghdr *message, uint16_t type, const struct can_bittiming *timing)
{
    if (timing->bitrate || timing->tq)
        mnl_attr_put(message, type, sizeof *timing, timing);
}

int link_change_controller(int index, const struct controller_change *change)
{
    struct controller_request request;
    begin_for_controller(&request, index);
    if (change->modes.mask)
        mnl_attr_put(request.message, IFLA_CAN_CTRLMODE, sizeof change->modes, &change->modes);
    put_timing(request.message, IFLA_CAN_BITTIMING, &change->nominal);
    put_timing(request.message, IFLA_CAN_DATA_BITTIMING, &change->data);
    return ask_controller(&request);
}

int link_restart_controller(int index)
{
    struct controller_request request;
    begin_for_controller(&request, index);
    mnl_attr_put_u32(request.message, IFLA_CAN_RESTART, 1);
    return ask_controller(&request);
}
