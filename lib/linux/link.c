#include "linux/link.h"

#include <net/if.h>

#include <errno.h>
#include <linux/can.h>
#include <linux/capability.h>
#include <linux/ethtool.h>
#include <linux/if_arp.h>
#include <linux/rtnetlink.h>
#include <linux/sockios.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "linux/driver.h"
#include "linux/rtnl.h"

/* IFLA_CAN_CTRLMODE_EXT and its member, which headers before Linux 5.17 lack. */
enum {
    CAN_MODES_ATTRIBUTE = 17,
    SUPPORTED_MODES_ATTRIBUTE = 1,
};

struct answer {
    struct link_info *info;
    char main_name[IFNAMSIZ];
};

static const struct nlattr *find(const struct nlmsghdr *message, uint16_t type)
{
    return rtnl_find(message, sizeof(struct ifinfomsg), type);
}

static struct link_timing read_timing(const struct nlattr *data, uint16_t current, uint16_t limits,
                                      uint16_t listed)
{
    struct link_timing timing = {0};
    rtnl_copy(rtnl_find_nested(data, current), &timing.current, sizeof timing.current);
    rtnl_copy(rtnl_find_nested(data, limits), &timing.limits, sizeof timing.limits);
    timing.limits.name[sizeof timing.limits.name - 1] = '\0';
    /* Some kernels pass on slcan's mark for a rate that only the adapter knows. */
    if (timing.current.bitrate == UINT32_MAX)
        timing.current.bitrate = 0;
    const struct nlattr *rates = rtnl_find_nested(data, listed);
    timing.listed_rates = rates ? mnl_attr_get_payload_len(rates) / (unsigned)sizeof(uint32_t) : 0;
    return timing;
}

static void read_controller(const struct nlattr *data, struct link_info *info)
{
    const struct nlattr *supported =
        rtnl_find_nested(rtnl_find_nested(data, CAN_MODES_ATTRIBUTE), SUPPORTED_MODES_ATTRIBUTE);
    struct can_ctrlmode modes = {0};
    rtnl_copy(rtnl_find_nested(data, IFLA_CAN_CTRLMODE), &modes, sizeof modes);

    struct link_controller *controller = &info->controller;
    *controller = (struct link_controller){
        .state = rtnl_u32(rtnl_find_nested(data, IFLA_CAN_STATE)),
        .restart_ms = rtnl_u32(rtnl_find_nested(data, IFLA_CAN_RESTART_MS)),
        .modes = modes.flags,
        .tells_supported = supported,
        .supported = rtnl_u32(supported),
        .clock_hz = rtnl_u32(rtnl_find_nested(data, IFLA_CAN_CLOCK)),
        .nominal =
            read_timing(data, IFLA_CAN_BITTIMING, IFLA_CAN_BITTIMING_CONST, IFLA_CAN_BITRATE_CONST),
        .data = read_timing(data, IFLA_CAN_DATA_BITTIMING, IFLA_CAN_DATA_BITTIMING_CONST,
                            IFLA_CAN_DATA_BITRATE_CONST),
    };
    controller->has_counters = rtnl_copy(rtnl_find_nested(data, IFLA_CAN_BERR_COUNTER),
                                         &controller->counters, sizeof controller->counters);
    info->has_controller = rtnl_find_nested(data, IFLA_CAN_STATE);
    info->bitrate = controller->nominal.current.bitrate;
    info->data_bitrate = info->carries_fd ? controller->data.current.bitrate : 0;
}

static int read_link(const struct nlmsghdr *message, void *context)
{
    struct answer *answer = context;
    const struct ifinfomsg *link = mnl_nlmsg_get_payload(message);
    const struct nlattr *details = find(message, IFLA_LINKINFO);
    const char *kind = rtnl_string(rtnl_find_nested(details, IFLA_INFO_KIND));
    const char *qdisc = rtnl_string(find(message, IFLA_QDISC));
    uint32_t packets[2] = {0}; /* struct rtnl_link_stats begins with those received and sent */
    rtnl_copy(find(message, IFLA_STATS), packets, sizeof packets);

    *answer->info = (struct link_info){
        .index = link->ifi_index,
        .is_can = link->ifi_type == ARPHRD_CAN,
        .is_virtual = strcmp(kind, "vcan") == 0 || strcmp(kind, "vxcan") == 0,
        .up = link->ifi_flags & IFF_UP,
        .carrier = link->ifi_flags & IFF_LOWER_UP,
        .carries_fd = rtnl_u32(find(message, IFLA_MTU)) >= CANFD_MTU,
        .has_queue = strcmp(qdisc, "noqueue") != 0,
        .queue_length = rtnl_u32(find(message, IFLA_TXQLEN)),
        .frames_sent = packets[1],
    };
    snprintf(answer->info->qdisc, sizeof answer->info->qdisc, "%s", qdisc);
    snprintf(answer->main_name, sizeof answer->main_name, "%s",
             rtnl_string(find(message, IFLA_IFNAME)));
    if (strcmp(kind, "can") == 0)
        read_controller(rtnl_find_nested(details, IFLA_INFO_DATA), answer->info);
    return MNL_CB_STOP;
}

static struct nlmsghdr *begin(struct rtnl_request *request, uint16_t type, struct ifinfomsg link)
{
    return rtnl_begin(request, type, 0, &link, sizeof link);
}

static enum adapter_kind identify(const char *name, const struct link_controller *controller)
{
    struct ethtool_drvinfo details = {.cmd = ETHTOOL_GDRVINFO};
    struct ifreq request = {.ifr_data = (void *)&details};
    snprintf(request.ifr_name, sizeof request.ifr_name, "%s", name);
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd >= 0) {
        ioctl(fd, SIOCETHTOOL, &request);
        close(fd);
    }
    return driver_identify(details.driver, controller);
}

int link_query(const char *name, struct link_info *info)
{
    *info = (struct link_info){0};
    if (!*name || strlen(name) >= IFNAMSIZ)
        return -ENODEV;
    struct rtnl_request request;
    struct nlmsghdr *message = begin(&request, RTM_GETLINK, (struct ifinfomsg){0});
    mnl_attr_put_strz(message, IFLA_IFNAME, name);
    struct answer answer = {.info = info};
    int error = rtnl_ask(message, read_link, &answer);
    if (info->has_controller)
        info->adapter = identify(answer.main_name, &info->controller);
    return error;
}

int link_query_index(int index, struct link_info *info)
{
    *info = (struct link_info){0};
    struct rtnl_request request;
    return rtnl_ask(begin(&request, RTM_GETLINK, (struct ifinfomsg){.ifi_index = index}), read_link,
                    &(struct answer){.info = info});
}

int link_watch_open(void)
{
    struct sockaddr_nl groups = {.nl_family = AF_NETLINK, .nl_groups = RTMGRP_LINK | RTMGRP_TC};
    int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE);
    if (fd >= 0 && bind(fd, (struct sockaddr *)&groups, sizeof groups) == 0)
        return fd;
    int error = errno;
    if (fd >= 0)
        close(fd);
    return -error;
}

/* The messages only prompt a new link_query, so it does not matter if some were lost. */
void link_watch_drain(int fd)
{
    char ignored = 0;
    while (recv(fd, &ignored, sizeof ignored, 0) >= 0 || errno == ENOBUFS)
        continue;
}

bool link_may_administer(void)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};
    return syscall(SYS_capget, &header, sets) == 0 &&
           sets[CAP_TO_INDEX(CAP_NET_ADMIN)].effective & CAP_TO_MASK(CAP_NET_ADMIN);
}
