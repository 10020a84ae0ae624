/* Network interfaces, through rtnetlink. Any call but link_watch_drain can wait for the kernel's
 * network lock, which a stuck driver may hold for seconds. */
#pragma once

#include <linux/can/netlink.h>
#include <stdbool.h>
#include <stdint.h>

#include "can/adapter_kind.h"

/* One of a frame's two bit rates. Each part is zero where the kernel does not give it. */
struct link_timing {
    struct can_bittiming current;
    struct can_bittiming_const limits;
    unsigned listed_rates; /* a driver that has no limits lists its rates */
};

struct link_controller {
    enum can_state state;
    bool has_counters;
    struct can_berr_counter counters;
    uint32_t restart_ms;
    uint32_t modes;       /* CAN_CTRLMODE_ bits */
    bool tells_supported; /* from Linux 5.17 on */
    uint32_t supported;   /* the modes that can be switched */
    uint32_t clock_hz;
    struct link_timing nominal, data;
};

struct link_info {
    int index;
    bool is_can;
    bool is_virtual; /* vcan or vxcan */
    bool has_controller;
    bool up; /* as the administrator set it */
    bool carrier;
    bool carries_fd;
    bool has_queue; /* a qdisc, in which a written frame may wait */
    char qdisc[16];
    uint32_t queue_length;
    uint32_t frames_sent; /* by any program; it wraps */
    uint32_t bitrate;     /* 0 if unknown */
    uint32_t data_bitrate;
    enum adapter_kind adapter;
    struct link_controller controller;
};

/* Takes alternative names too. Returns 0 or minus errno, which is -ENODEV if there is no such
 * interface. */
int link_query(const char *name, struct link_info *info);

/* The same for an interface that was found before. It does not identify the adapter. */
int link_query_index(int index, struct link_info *info);

/* A descriptor that is readable once some link or qdisc has changed, or minus errno. */
int link_watch_open(void);
void link_watch_drain(int fd);

bool link_may_administer(void);

static inline bool link_has_mode(const struct link_info *link, uint32_t mode)
{
    return link->controller.modes & mode;
}

/* Within 0.5 %, which is about what CAN's bit timing tolerates. A clock seldom divides exactly. */
static inline bool link_rate_is_near(uint32_t actual, uint32_t wanted)
{
    return (actual > wanted ? actual - wanted : wanted - actual) <= wanted / 200;
}
