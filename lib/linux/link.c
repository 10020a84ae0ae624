#include "linux/link.h"

#include <net/if.h>

#include <errno.h>
#include <libmnl/libmnl.h>
#include <linux/can.h>
#include <linux/can/netlink.h>
#include <linux/capability.h>
#include <linux/ethtool.h>
#include <linux/if_arp.h>
#include <linux/rtnetlink.h>
#include <linux/sockios.h>
#include <stdalign.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

/* IFLA_CAN_CTRLMODE_EXT and its member, which headers before Linux 5.17 lack. */
enum {
    CAN_MODES_ATTRIBUTE = 17,
    SUPPORTED_MODES_ATTRIBUTE = 1,
};

enum {
    MESSAGE_BYTES = 16384
};

struct query {
    const char *name;
    struct link_info *info;
};

static const struct nlattr *find_in(const void *payload, size_t size, uint16_t type)
{
    const char *end = (const char *)payload + size;
    for (const struct nlattr *attribute = payload;
         mnl_attr_ok(attribute, (int)(end - (const char *)attribute));
         attribute = mnl_attr_next(attribute))
        if (mnl_attr_get_type(attribute) == type)
            return attribute;
    return NULL;
}

static const struct nlattr *find_nested(const struct nlattr *nest, uint16_t type)
{
    return nest ? find_in(mnl_attr_get_payload(nest), mnl_attr_get_payload_len(nest), type) : NULL;
}

static const struct nlattr *find(const struct nlmsghdr *message, uint16_t type)
{
    const char *start = mnl_nlmsg_get_payload_offset(message, sizeof(struct ifinfomsg));
    return find_in(start, (size_t)((const char *)mnl_nlmsg_get_payload_tail(message) - start),
                   type);
}

static bool string_equals(const struct nlattr *attribute, const char *text)
{
    return attribute && mnl_attr_validate(attribute, MNL_TYPE_NUL_STRING) == 0 &&
           strcmp(mnl_attr_get_str(attribute), text) == 0;
}

/* The 32-bit field at `offset`, or `otherwise`. */
static uint32_t field(const struct nlattr *attribute, size_t offset, uint32_t otherwise)
{
    uint32_t value = otherwise;
    if (attribute && mnl_attr_get_payload_len(attribute) >= offset + sizeof value)
        memcpy(&value, (const char *)mnl_attr_get_payload(attribute) + offset, sizeof value);
    return value;
}

static void read_controller(const struct nlattr *data, struct link_info *info)
{
    const struct nlattr *supported =
        find_nested(find_nested(data, CAN_MODES_ATTRIBUTE), SUPPORTED_MODES_ATTRIBUTE);
    uint32_t modes =
        field(find_nested(data, IFLA_CAN_CTRLMODE), offsetof(struct can_ctrlmode, flags), 0);

    info->has_controller = find_nested(data, IFLA_CAN_STATE);
    info->has_error_counters = find_nested(data, IFLA_CAN_BERR_COUNTER);
    info->reports_errors = modes & CAN_CTRLMODE_BERR_REPORTING;
    info->is_one_shot = modes & CAN_CTRLMODE_ONE_SHOT;
    info->may_report_errors = field(supported, 0, UINT32_MAX) & CAN_CTRLMODE_BERR_REPORTING;
    info->bitrate =
        field(find_nested(data, IFLA_CAN_BITTIMING), offsetof(struct can_bittiming, bitrate), 0);
}

static int read_link(const struct nlmsghdr *message, void *context)
{
    struct query *query = context;
    /* The kernel also answers to alternative names, by which two ports could share one wire. */
    if (!string_equals(find(message, IFLA_IFNAME), query->name)) {
        errno = ENODEV;
        return MNL_CB_ERROR;
    }

    const struct ifinfomsg *link = mnl_nlmsg_get_payload(message);
    const struct nlattr *details = find(message, IFLA_LINKINFO);
    const struct nlattr *kind = find_nested(details, IFLA_INFO_KIND);
    *query->info = (struct link_info){
        .index = link->ifi_index,
        .is_can = link->ifi_type == ARPHRD_CAN,
        .is_virtual = string_equals(kind, "vcan") || string_equals(kind, "vxcan"),
        .up = link->ifi_flags & IFF_UP,
        .carrier = link->ifi_flags & IFF_LOWER_UP,
        .carries_fd = field(find(message, IFLA_MTU), 0, 0) >= CANFD_MTU,
        .has_queue = !string_equals(find(message, IFLA_QDISC), "noqueue"),
        .queue_length = field(find(message, IFLA_TXQLEN), 0, 0),
    };
    const struct nlattr *qdisc = find(message, IFLA_QDISC);
    if (qdisc && mnl_attr_validate(qdisc, MNL_TYPE_NUL_STRING) == 0)
        snprintf(query->info->qdisc, sizeof query->info->qdisc, "%s", mnl_attr_get_str(qdisc));
    if (string_equals(kind, "can"))
        read_controller(find_nested(details, IFLA_INFO_DATA), query->info);
    return MNL_CB_STOP;
}

int link_query(const char *name, struct link_info *info)
{
    *info = (struct link_info){0};
    if (!*name || strlen(name) >= IFNAMSIZ)
        return -ENODEV;
    struct mnl_socket *netlink = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC);
    if (!netlink)
        return -errno;

    alignas(struct nlmsghdr) char buffer[MESSAGE_BYTES];
    struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);
    request->nlmsg_type = RTM_GETLINK;
    request->nlmsg_flags = NLM_F_REQUEST;
    mnl_nlmsg_put_extra_header(request, sizeof(struct ifinfomsg));
    mnl_attr_put_strz(request, IFLA_IFNAME, name);

    struct query query = {name, info};
    ssize_t size = mnl_socket_sendto(netlink, request, request->nlmsg_len);
    if (size >= 0)
        size = mnl_socket_recvfrom(netlink, buffer, sizeof buffer);
    bool answered = size >= 0 && mnl_cb_run(buffer, (size_t)size, 0, 0, read_link, &query) >= 0;
    int result = answered ? 0 : -errno;
    mnl_socket_close(netlink);
    return result;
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

static bool control(const char *name, unsigned long operation, struct ifreq *request)
{
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return false;
    snprintf(request->ifr_name, sizeof request->ifr_name, "%s", name);
    bool done = ioctl(fd, operation, request) == 0;
    close(fd);
    return done;
}

/* A change of the queue's length resets whatever qdisc is there. Replacing the qdisc would lose
 * the administrator's, and down and up can leave a stalled device down. */
bool link_discard_queue(const char *name)
{
    struct ifreq request = {0};
    if (!control(name, SIOCGIFTXQLEN, &request))
        return false;
    request.ifr_qlen++;
    if (!control(name, SIOCSIFTXQLEN, &request))
        return false;
    request.ifr_qlen--;
    control(name, SIOCSIFTXQLEN, &request);
    return true;
}

void link_driver(const char *name, char driver[static 32])
{
    struct ethtool_drvinfo info = {.cmd = ETHTOOL_GDRVINFO};
    struct ifreq request = {.ifr_data = (void *)&info};
    control(name, SIOCETHTOOL, &request);
    memcpy(driver, info.driver, sizeof info.driver);
}

bool link_may_administer(void)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};
    return syscall(SYS_capget, &header, sets) == 0 &&
           sets[CAP_TO_INDEX(CAP_NET_ADMIN)].effective & CAP_TO_MASK(CAP_NET_ADMIN);
}
