/* Usage: bare INTERFACE...
 *
 * Copies each frame to every other interface, with no checks, queues or timestamps: the least that
 * a hub in user space can do.
 */
#include <err.h>
#include <linux/can.h>
#include <linux/can/raw.h>
#include <net/if.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/socket.h>

enum {
    MOST_PORTS = 64,
    BATCH = 64,
};

struct batch {
    struct canfd_frame frames[BATCH];
    struct iovec buffers[BATCH];
    struct mmsghdr messages[BATCH];
};

static int open_port(const char *interface)
{
    int on = 1;
    int fd = socket(PF_CAN, SOCK_RAW | SOCK_NONBLOCK, CAN_RAW);
    struct sockaddr_can address = {.can_family = AF_CAN,
                                   .can_ifindex = (int)if_nametoindex(interface)};
    if (fd < 0 || !address.can_ifindex ||
        setsockopt(fd, SOL_CAN_RAW, CAN_RAW_FD_FRAMES, &on, sizeof on) != 0 ||
        bind(fd, (struct sockaddr *)&address, sizeof address) != 0)
        err(1, "%s", interface);
    return fd;
}

static void forward(struct batch *batch, int source, const int *ports, int port_count)
{
    int count = recvmmsg(source, batch->messages, BATCH, 0, NULL);
    for (int i = 0; i < count; i++)
        batch->buffers[i].iov_len = batch->messages[i].msg_len;
    for (int i = 0; count > 0 && i < port_count; i++)
        if (ports[i] != source)
            sendmmsg(ports[i], batch->messages, (unsigned)count, 0);
    for (int i = 0; i < count; i++)
        batch->buffers[i].iov_len = CANFD_MTU;
}

int main(int argc, char **argv)
{
    int ports[MOST_PORTS];
    int port_count = argc - 1;
    int poller = epoll_create1(0);
    if (port_count < 1 || port_count > MOST_PORTS)
        errx(2, "give 1 to %d interfaces", MOST_PORTS);
    for (int i = 0; i < port_count; i++) {
        ports[i] = open_port(argv[i + 1]);
        struct epoll_event event = {.events = EPOLLIN, .data.fd = ports[i]};
        if (epoll_ctl(poller, EPOLL_CTL_ADD, ports[i], &event) != 0)
            err(1, "epoll");
    }

    struct batch batch;
    for (int i = 0; i < BATCH; i++) {
        batch.buffers[i] = (struct iovec){&batch.frames[i], CANFD_MTU};
        batch.messages[i].msg_hdr = (struct msghdr){.msg_iov = &batch.buffers[i], .msg_iovlen = 1};
    }
    puts("ready");
    fflush(stdout);
    for (;;) {
        struct epoll_event ready[MOST_PORTS];
        int count = epoll_wait(poller, ready, MOST_PORTS, -1);
        for (int i = 0; i < count; i++)
            forward(&batch, ready[i].data.fd, ports, port_count);
    }
}
