/* The port driver for a SocketCAN interface. What may wait is left to the link manager. */
#pragma once

#include "hub/port_driver.h"
#include "ports/link_manager.h"

struct socketcan_port {
    unsigned index;
    struct link_manager *manager;
    /* A socket is writable long before its queue is empty. Only an edge-triggered epoll, which
     * libev does not offer, wakes for each frame that leaves. Its events carry `index`. */
    int queue_epoll_fd;
    /* A late write is only old, unless there is a peer, which may have made it too. */
    bool has_peer;

    struct port_socket socket;
    uint32_t overflows_counted;
    bool watching_queue;
    bool discard_asked;
};

struct port_driver socketcan_driver(struct socketcan_port *port);

/* Whether the frame of a SEND_QUEUED has left the kernel's queue. */
bool socketcan_queue_is_empty(const struct socketcan_port *port);

/* The link is down, so that frame is no longer awaited. */
void socketcan_forget_queue(struct socketcan_port *port);

/* The frames that did not fit the receive buffer since the last call. */
uint32_t socketcan_take_overflows(struct socketcan_port *port);

/* Gives the previous socket back to the link manager, if this is another one. */
void socketcan_set_socket(struct socketcan_port *port, struct port_socket socket);

/* The socket may outlive this hub, and an earlier release would forward the echoes. */
void socketcan_stop_echoes(struct socketcan_port *port);
