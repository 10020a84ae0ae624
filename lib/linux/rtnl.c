#include "linux/rtnl.h"

#include <errno.h>
#include <string.h>
#include <sys/time.h>

enum {
    ANSWER_BYTES = 16384,
    ANSWER_LIMIT_S = 1,
};

struct nlmsghdr *rtnl_begin(struct rtnl_request *request, uint16_t type, uint16_t flags,
                            const void *header, size_t header_size)
{
    *request = (struct rtnl_request){0};
    struct nlmsghdr *message = mnl_nlmsg_put_header(request->bytes);
    message->nlmsg_type = type;
    /* Every answer then has a last message: an error, an acknowledgement or the end of a dump. */
    message->nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK | flags;
    memcpy(mnl_nlmsg_put_extra_header(message, header_size), header, header_size);
    return message;
}

static int exchange(const struct mnl_socket *netlink, const struct nlmsghdr *request, mnl_cb_t read,
                    void *context)
{
    struct timeval limit = {.tv_sec = ANSWER_LIMIT_S};
    if (setsockopt(mnl_socket_get_fd(netlink), SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit) ||
        mnl_socket_sendto(netlink, request, request->nlmsg_len) < 0)
        return -errno;

    alignas(struct nlmsghdr) char answer[ANSWER_BYTES];
    int progress = MNL_CB_OK;
    while (progress == MNL_CB_OK) {
        ssize_t size = mnl_socket_recvfrom(netlink, answer, sizeof answer);
        if (size < 0)
            return errno == EAGAIN ? -ETIMEDOUT : -errno;
        progress = mnl_cb_run(answer, (size_t)size, 0, 0, read, context);
    }
    return progress == MNL_CB_STOP ? 0 : -errno;
}

/* A socket for each request, so that a late answer cannot be taken for the next one's. */
int rtnl_ask(const struct nlmsghdr *request, mnl_cb_t read, void *context)
{
    struct mnl_socket *netlink = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC);
    if (!netlink)
        return -errno;
    int result = exchange(netlink, request, read, context);
    mnl_socket_close(netlink);
    return result;
}

static const struct nlattr *find_between(const void *start, const char *end, uint16_t type)
{
    for (const struct nlattr *attribute = start;
         mnl_attr_ok(attribute, (int)(end - (const char *)attribute));
         attribute = mnl_attr_next(attribute))
        if (mnl_attr_get_type(attribute) == type)
            return attribute;
    return NULL;
}

const struct nlattr *rtnl_find(const struct nlmsghdr *message, size_t header_size, uint16_t type)
{
    return find_between(mnl_nlmsg_get_payload_offset(message, header_size),
                        mnl_nlmsg_get_payload_tail(message), type);
}

const struct nlattr *rtnl_find_nested(const struct nlattr *nest, uint16_t type)
{
    if (!nest)
        return NULL;
    const char *start = mnl_attr_get_payload(nest);
    return find_between(start, start + mnl_attr_get_payload_len(nest), type);
}

const char *rtnl_string(const struct nlattr *attribute)
{
    bool is_string = attribute && mnl_attr_validate(attribute, MNL_TYPE_NUL_STRING) == 0;
    return is_string ? mnl_attr_get_str(attribute) : "";
}

bool rtnl_copy(const struct nlattr *attribute, void *target, size_t size)
{
    if (!attribute || mnl_attr_get_payload_len(attribute) < size)
        return false;
    memcpy(target, mnl_attr_get_payload(attribute), size);
    return true;
}

uint32_t rtnl_u32(const struct nlattr *attribute)
{
    uint32_t value = 0;
    rtnl_copy(attribute, &value, sizeof value);
    return value;
}
