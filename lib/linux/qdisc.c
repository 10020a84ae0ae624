#include "linux/qdisc.h"

#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>

#include "linux/rtnl.h"

#define SPARE_HANDLE 0x7CA00000U

enum {
    MOST_FIFOS = 16
};

struct fifo {
    uint32_t parent;
    uint32_t handle; /* 0 if the kernel made it by default */
    char kind[16];
    bool has_limit;
    struct tc_fifo_qopt limit;
};

struct fifos {
    int interface_index;
    unsigned count;
    struct fifo found[MOST_FIFOS];
};

static const struct nlattr *find(const struct nlmsghdr *message, uint16_t type)
{
    return rtnl_find(message, sizeof(struct tcmsg), type);
}

static bool holds_frames(const struct nlmsghdr *message)
{
    struct tc_stats figures = {0};
    rtnl_copy(find(message, TCA_STATS), &figures, offsetof(struct tc_stats, backlog));
    return figures.qlen;
}

static int note_fifo(const struct nlmsghdr *message, void *context)
{
    struct fifos *fifos = context;
    const struct tcmsg *qdisc = mnl_nlmsg_get_payload(message);
    const char *kind = rtnl_string(find(message, TCA_KIND));
    bool has_limit = strcmp(kind, "pfifo") == 0 || strcmp(kind, "bfifo") == 0 ||
                     strcmp(kind, "pfifo_head_drop") == 0;
    bool is_plain = (has_limit || strcmp(kind, "pfifo_fast") == 0) && !find(message, TCA_STAB);
    if (qdisc->tcm_ifindex != fifos->interface_index || !is_plain || !holds_frames(message) ||
        fifos->count == MOST_FIFOS)
        return MNL_CB_OK;

    struct fifo *fifo = &fifos->found[fifos->count++];
    *fifo = (struct fifo){.parent = qdisc->tcm_parent, .handle = qdisc->tcm_handle};
    snprintf(fifo->kind, sizeof fifo->kind, "%s", kind);
    fifo->has_limit =
        has_limit && rtnl_copy(find(message, TCA_OPTIONS), &fifo->limit, sizeof fifo->limit);
    return MNL_CB_OK;
}

/* The kernel removes the old qdisc only once it has made the new one. */
static int replace(int interface_index, const struct fifo *fifo, uint32_t handle)
{
    struct rtnl_request request;
    struct tcmsg place = {
        .tcm_ifindex = interface_index, .tcm_handle = handle, .tcm_parent = fifo->parent};
    struct nlmsghdr *message =
        rtnl_begin(&request, RTM_NEWQDISC, NLM_F_CREATE | NLM_F_REPLACE, &place, sizeof place);
    mnl_attr_put_strz(message, TCA_KIND, fifo->kind);
    if (fifo->has_limit)
        mnl_attr_put(message, TCA_OPTIONS, sizeof fifo->limit, &fifo->limit);
    return rtnl_ask(message, NULL, NULL);
}

static int restore_default_root(int interface_index)
{
    struct rtnl_request request;
    struct tcmsg place = {.tcm_ifindex = interface_index, .tcm_parent = TC_H_ROOT};
    return rtnl_ask(rtnl_begin(&request, RTM_DELQDISC, 0, &place, sizeof place), NULL, NULL);
}

/* Under its own handle a qdisc would only be changed, so it takes another handle and then returns.
 */
static int renew(int interface_index, const struct fifo *fifo)
{
    /* A default below the root cannot be had back, so its equal stays, under a handle that the
     * kernel chooses. */
    if (!fifo->handle && fifo->parent != TC_H_ROOT)
        return replace(interface_index, fifo, 0);
    uint32_t spare = fifo->handle == SPARE_HANDLE ? SPARE_HANDLE + 0x10000 : SPARE_HANDLE;
    int error = replace(interface_index, fifo, spare);
    if (error)
        return error;
    return fifo->handle ? replace(interface_index, fifo, fifo->handle)
                        : restore_default_root(interface_index);
}

int qdisc_renew_fifos(int interface_index)
{
    struct rtnl_request request;
    struct tcmsg all = {0};
    struct nlmsghdr *message = rtnl_begin(&request, RTM_GETQDISC, NLM_F_DUMP, &all, sizeof all);
    mnl_attr_put(message, TCA_DUMP_INVISIBLE, 0, "");
    struct fifos fifos = {.interface_index = interface_index};
    int error = rtnl_ask(message, note_fifo, &fifos);
    for (unsigned i = 0; i < fifos.count && !error; i++)
        error = renew(interface_index, &fifos.found[i]);
    return error;
}
