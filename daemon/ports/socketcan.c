#include "ports/socketcan.h"

#include <errno.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "linux/can_socket.h"
#include "linux/clock.h"

_Static_assert((int)EGRESS_BATCH <= (int)CAN_SOCKET_BATCH, "a batch is written in one call");

static unsigned receive(void *self, struct frame *frames, int64_t *stamps_ns, unsigned room,
                        bool *went_down)
{
    const struct socketcan_port *port = self;
    return can_socket_read_marked(port->socket.fd, frames, stamps_ns,
                                  (unsigned)min_i64(room, CAN_SOCKET_BATCH), went_down);
}

static void watch_queue(struct socketcan_port *port, bool on)
{
    if (port->watching_queue == on)
        return;
    struct epoll_event event = {.events = EPOLLOUT | EPOLLET, .data.u32 = port->index};
    if (epoll_ctl(port->queue_epoll_fd, on ? EPOLL_CTL_ADD : EPOLL_CTL_DEL, port->socket.fd,
                  &event) == 0)
        port->watching_queue = on;
}

static bool is_too_late(const struct socketcan_port *port, int64_t send_by_ns)
{
    return port->has_peer ? clock_now_ns() >= send_by_ns : clock_has_reached(send_by_ns);
}

/* An interface with a queue gets one frame at a time, so that the hub learns which must wait. */
static struct send_result send_frames(void *self, const struct frame *const *frames, unsigned count,
                                      int64_t send_by_ns)
{
    struct socketcan_port *port = self;
    bool has_queue = port->socket.info.has_queue;
    unsigned taken = 0;
    while (taken < count) {
        if (is_too_late(port, send_by_ns))
            return (struct send_result){taken, SEND_BUSY};
        int written =
            can_socket_write(port->socket.fd, frames + taken, has_queue ? 1 : count - taken);
        if (written < 0) {
            bool final = written == -EINVAL || written == -EMSGSIZE;
            return (struct send_result){taken, final ? SEND_REJECTED : SEND_BUSY};
        }
        taken += (unsigned)written;
        if (has_queue && can_socket_has_queued(port->socket.fd)) {
            watch_queue(port, true);
            return (struct send_result){taken, SEND_QUEUED};
        }
    }
    watch_queue(port, false);
    return (struct send_result){taken, SEND_DONE};
}

static bool discard(void *self)
{
    struct socketcan_port *port = self;
    if (!can_socket_has_queued(port->socket.fd))
        return false;
    if (!port->discard_asked)
        port->discard_asked =
            link_manager_ask(port->manager, (struct link_request){REQUEST_DISCARD, port->index,
                                                                  .fd = port->socket.fd});
    return true;
}

static void restart(void *self, enum restart_kind kind)
{
    const struct socketcan_port *port = self;
    link_manager_ask(port->manager, (struct link_request){
                                        kind == RESTART_TO_ABORT ? REQUEST_ABORT : REQUEST_RESTART,
                                        port->index, .fd = port->socket.fd});
}

struct port_driver socketcan_driver(struct socketcan_port *port)
{
    return (struct port_driver){port, receive, send_frames, discard, restart};
}

bool socketcan_queue_is_empty(const struct socketcan_port *port)
{
    return port->watching_queue && !port->discard_asked && !can_socket_has_queued(port->socket.fd);
}

void socketcan_forget_queue(struct socketcan_port *port)
{
    watch_queue(port, false);
}

uint32_t socketcan_take_overflows(struct socketcan_port *port)
{
    if (port->socket.fd < 0)
        return 0;
    uint32_t before = port->overflows_counted;
    port->overflows_counted = can_socket_overflows(port->socket.fd);
    return port->overflows_counted - before;
}

void socketcan_set_socket(struct socketcan_port *port, struct port_socket socket)
{
    int previous = port->socket.fd;
    port->socket = socket;
    /* Either way, because a socket from systemd's store is as the last hub left it. */
    if (socket.fd >= 0 && !can_socket_set_echo(socket.fd, socket.link.has_echo))
        port->socket.link.has_echo = false;
    if (previous < 0 || previous == socket.fd)
        return;
    port->overflows_counted = 0;
    port->discard_asked = false;
    if (!link_manager_ask(port->manager, (struct link_request){REQUEST_CLOSE, .fd = previous}))
        close(previous);
}

void socketcan_stop_echoes(struct socketcan_port *port)
{
    if (port->socket.fd >= 0)
        can_socket_set_echo(port->socket.fd, false);
    port->socket.link.has_echo = false;
}
