/* Network interfaces, through rtnetlink. Any call but link_watch_drain can wait for the kernel's
 * network lock, which a stuck driver may hold for seconds. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct link_info {
    int index;
    bool is_can;
    bool is_virtual;     /* vcan or vxcan */
    bool has_controller; /* a driver that libsocketcan can ask */
    bool up;             /* as the administrator set it */
    bool carrier;
    bool carries_fd;
    bool has_queue; /* a qdisc, in which a written frame may wait */
    bool has_error_counters;
    bool reports_errors;
    bool may_report_errors; /* false only where the driver says that it cannot */
    char qdisc[16];
    uint32_t queue_length;
    uint32_t bitrate; /* 0 if unknown */
};

/* Returns 0 or minus errno, which is -ENODEV if there is no such interface. */
int link_query(const char *name, struct link_info *info);

/* A descriptor that is readable once some link or qdisc has changed, or minus errno. */
int link_watch_open(void);
void link_watch_drain(int fd);

/* Empties the interface's qdisc and leaves its settings as they were. Needs CAP_NET_ADMIN. */
bool link_discard_queue(const char *name);

/* The name of the interface's driver, or "". */
void link_driver(const char *name, char driver[static 32]);

bool link_may_administer(void);
