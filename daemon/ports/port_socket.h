/* A port's socket and interface, as the link manager describes them to the forwarding thread. */
#pragma once

#include "hub/port.h"
#include "linux/link.h"

struct port_socket {
    int fd; /* -1 if there is no interface */
    struct port_link link;
    struct link_info info;
    const char *absence; /* why the link is not up; static text */
};

/* `absence` is NULL for a link that is up. */
struct port_socket port_socket_make(int fd, const struct link_info *info, const char *absence);

/* In all that the hub or a warning depends on. */
bool port_socket_equals(const struct port_socket *a, const struct port_socket *b);
