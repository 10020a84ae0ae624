/* Changes to a network interface, which need CAP_NET_ADMIN. Each returns 0 or minus errno, and can
 * wait for a driver. An index, unlike a name, does not pass to the next adapter that is plugged in.
 */
#pragma once

#include <linux/can/netlink.h>
#include <stdbool.h>
#include <stdint.h>

/* A part that is all zero is left as it is. */
struct controller_change {
    struct can_ctrlmode modes;
    struct can_bittiming nominal, data;
};

int link_set_up(int index, bool up);
int link_set_queue_length(int index, uint32_t length);

/* The link must be down. */
int link_change_controller(int index, const struct controller_change *change);

int link_restart_controller(int index);
