#include "ports/port_socket.h"

#include <string.h>

static bool same_link(const struct port_link *a, const struct port_link *b)
{
    return a->up == b->up && a->carries_fd == b->carries_fd &&
           a->has_controller == b->has_controller && a->is_one_shot == b->is_one_shot &&
           a->is_listen_only == b->is_listen_only && a->has_echo == b->has_echo &&
           a->adapter == b->adapter && a->rates.nominal == b->rates.nominal &&
           a->rates.data == b->rates.data;
}

bool port_socket_equals(const struct port_socket *a, const struct port_socket *b)
{
    return a->fd == b->fd && a->absence == b->absence && same_link(&a->link, &b->link) &&
           a->info.up == b->info.up && a->info.queue_length == b->info.queue_length &&
           a->info.controller.modes == b->info.controller.modes &&
           strcmp(a->info.qdisc, b->info.qdisc) == 0;
}

static struct port_link describe_link(const struct link_info *info, bool up)
{
    bool is_one_shot = link_has_mode(info, CAN_CTRLMODE_ONE_SHOT);
    return (struct port_link){
        .up = up,
        .carries_fd = info->carries_fd,
        .has_controller = info->has_controller,
        .is_one_shot = is_one_shot && link_has_mode(info, CAN_CTRLMODE_BERR_REPORTING),
        .is_listen_only = link_has_mode(info, CAN_CTRLMODE_LISTENONLY),
        /* An attempt that fails in one-shot mode has no echo. */
        .has_echo = info->has_controller && !is_one_shot,
        .adapter = info->adapter,
        .rates = {info->bitrate, info->data_bitrate},
    };
}

struct port_socket port_socket_make(int fd, const struct link_info *info, const char *absence)
{
    return (struct port_socket){fd, describe_link(info, !absence), *info, absence};
}
