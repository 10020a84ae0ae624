/* <cancentrate/node.h>: a dual node on real sockets. */
#include "cancentrate/node.h"

#include <errno.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "linux/can_socket.h"
#include "linux/clock.h"
#include "node/dual/dual_node.h"

#define REFRESH_NS (20 * NS_PER_MS) /* while a link is missing or down */
enum {
    LONGEST_TIMEOUT_MS = 60000
};

struct node_link {
    char name[IFNAMSIZ];
    int fd, index;
    bool up, carries_fd;
    unsigned count, merged;
    int64_t read_until_ns;
    int64_t times_ns[CAN_SOCKET_BATCH];
    struct frame frames[CAN_SOCKET_BATCH];
};

struct cancentrate_node {
    struct dual_node *core;
    int epoll_fd, timer_fd;
    int64_t timer_due_ns, refresh_due_ns, read_until_ns;
    struct wall_clock clock;
    struct node_link links[NODE_LINKS];
};

static void close_link(struct node_link *link)
{
    if (link->fd >= 0)
        close(link->fd);
    link->fd = -1;
}

/* For a name that is missing, if_nametoindex runs modprobe and waits for it. */
static int find_interface(const char *name)
{
    int probe = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (probe < 0)
        return (int)if_nametoindex(name);
    bool missing =
        setsockopt(probe, SOL_SOCKET, SO_BINDTODEVICE, name, IFNAMSIZ) != 0 && errno == ENODEV;
    close(probe);
    return missing ? 0 : (int)if_nametoindex(name);
}

static void refresh_link(struct cancentrate_node *node, struct node_link *link)
{
    int index = find_interface(link->name);
    if (link->fd >= 0 && (index != link->index || !can_socket_is_bound(link->fd, index)))
        close_link(link);
    if (link->fd < 0 && index) {
        link->index = index;
        link->fd = can_socket_open(index);
        struct epoll_event event = {.events = EPOLLIN};
        if (link->fd >= 0 && epoll_ctl(node->epoll_fd, EPOLL_CTL_ADD, link->fd, &event) != 0)
            close_link(link);
    }

    struct ifreq request = {0};
    memcpy(request.ifr_name, link->name, IFNAMSIZ);
    link->up =
        link->fd >= 0 && ioctl(link->fd, SIOCGIFFLAGS, &request) == 0 && request.ifr_flags & IFF_UP;
    link->carries_fd = !link->up || ioctl(link->fd, SIOCGIFMTU, &request) != 0 ||
                       request.ifr_mtu >= (int)CANFD_MTU;
}

static void refresh_links(struct cancentrate_node *node)
{
    node->refresh_due_ns = NEVER;
    for (unsigned i = 0; i < NODE_LINKS; i++) {
        refresh_link(node, &node->links[i]);
        dual_node_set_link(node->core, i, node->links[i].up);
        if (!node->links[i].up)
            node->refresh_due_ns = clock_now_ns() + REFRESH_NS;
    }
}

/* One frame at most waits in the kernel, where a dead link would keep it to send much later. */
static bool send_on_link(void *context, unsigned index, const struct frame *frame)
{
    struct cancentrate_node *node = context;
    const struct node_link *link = &node->links[index];
    if (!link->up || can_socket_has_queued(link->fd))
        return false;
    int written = can_socket_write(link->fd, &frame, 1);
    if (written == -ENETDOWN || written == -ENXIO || written == -ENODEV)
        node->refresh_due_ns = LONG_AGO;
    return written > 0 || written == -EINVAL;
}

static void read_link(struct cancentrate_node *node, struct node_link *link)
{
    if (link->merged < link->count)
        return;
    bool went_down = false;
    link->read_until_ns = clock_now_ns();
    link->merged = 0;
    link->count = link->fd < 0 ? 0
                               : can_socket_read(link->fd, link->frames, link->times_ns,
                                                 CAN_SOCKET_BATCH, &went_down);
    if (went_down)
        node->refresh_due_ns = LONG_AGO;
    if (link->count)
        wall_clock_read(&node->clock);
    wall_clock_convert_batch(&node->clock, link->times_ns, link->count);
    if (link->count == CAN_SOCKET_BATCH)
        link->read_until_ns = link->times_ns[link->count - 1];
}

static int64_t next_time_ns(const struct node_link *link)
{
    return link->merged < link->count ? link->times_ns[link->merged] : NEVER;
}

/* Hands over the frames in the kernel's order, up to where both links have been read. */
static void read_links(struct cancentrate_node *node)
{
    struct node_link *links = node->links;
    read_link(node, &links[0]);
    read_link(node, &links[1]);
    for (;;) {
        unsigned first = next_time_ns(&links[1]) < next_time_ns(&links[0]);
        struct node_link *link = &links[first];
        const struct node_link *other = &links[!first];
        int64_t time_ns = next_time_ns(link);
        bool other_may_be_earlier = other->merged == other->count && other->read_until_ns < time_ns;
        if (time_ns == NEVER || other_may_be_earlier || !dual_node_can_receive(node->core))
            break;
        dual_node_receive(node->core, first, &link->frames[link->merged++], time_ns);
    }
    for (unsigned i = 0; i < NODE_LINKS; i++) {
        int64_t until_ns = min_i64(links[i].read_until_ns, next_time_ns(&links[i]));
        node->read_until_ns = i ? min_i64(node->read_until_ns, until_ns) : until_ns;
    }
}

static bool has_unmerged(const struct cancentrate_node *node)
{
    return min_i64(next_time_ns(&node->links[0]), next_time_ns(&node->links[1])) != NEVER;
}

/* Setting the timer also clears it, so one that has fired is always set anew. */
static void run(struct cancentrate_node *node)
{
    if (clock_now_ns() >= node->refresh_due_ns)
        refresh_links(node);
    int64_t now_ns = clock_now_ns();
    int64_t due_ns = dual_node_run(node->core, node->read_until_ns, now_ns);
    due_ns = has_unmerged(node) ? now_ns : min_i64(due_ns, node->refresh_due_ns);
    if (due_ns >= node->timer_due_ns && now_ns < node->timer_due_ns)
        return;
    clock_set_timer(node->timer_fd, due_ns);
    node->timer_due_ns = due_ns;
}

static bool is_possible_name(const char *name)
{
    return name && *name && strlen(name) < IFNAMSIZ;
}

struct cancentrate_node *cancentrate_node_open(const char *link_a, const char *link_b,
                                               unsigned timeout_ms)
{
    if (!is_possible_name(link_a) || !is_possible_name(link_b) || strcmp(link_a, link_b) == 0 ||
        timeout_ms > LONGEST_TIMEOUT_MS) {
        errno = EINVAL;
        return NULL;
    }
    struct cancentrate_node *node = calloc(1, sizeof *node);
    if (!node)
        return NULL;
    for (unsigned i = 0; i < NODE_LINKS; i++) {
        node->links[i].fd = -1;
        snprintf(node->links[i].name, IFNAMSIZ, "%s", i ? link_b : link_a);
    }
    node->timer_due_ns = NEVER;
    node->read_until_ns = wall_clock_read(&node->clock);
    node->epoll_fd = epoll_create1(EPOLL_CLOEXEC);
    node->timer_fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
    node->core =
        dual_node_create((struct node_io){node, send_on_link},
                         timeout_ms ? timeout_ms * NS_PER_MS : DUAL_NODE_DEFAULT_TIMEOUT_NS);

    struct epoll_event event = {.events = EPOLLIN};
    if (node->core && node->epoll_fd >= 0 && node->timer_fd >= 0 &&
        epoll_ctl(node->epoll_fd, EPOLL_CTL_ADD, node->timer_fd, &event) == 0) {
        run(node);
        return node;
    }
    int error = errno;
    cancentrate_node_close(node);
    errno = error;
    return NULL;
}

void cancentrate_node_close(struct cancentrate_node *node)
{
    if (!node)
        return;
    for (unsigned i = 0; i < NODE_LINKS; i++)
        close_link(&node->links[i]);
    if (node->epoll_fd >= 0)
        close(node->epoll_fd);
    if (node->timer_fd >= 0)
        close(node->timer_fd);
    dual_node_destroy(node->core);
    free(node);
}

int cancentrate_node_fd(const struct cancentrate_node *node)
{
    return node->epoll_fd;
}

int cancentrate_node_send(struct cancentrate_node *node, const void *frame, size_t size)
{
    struct frame copy;
    if (!frame_import(&copy, frame, size))
        return -EINVAL;
    if (frame_is_fd(&copy) && !(node->links[0].carries_fd && node->links[1].carries_fd))
        return -EMSGSIZE;
    if (!dual_node_send(node->core, &copy, clock_now_ns()))
        return -ENOBUFS;
    run(node);
    return 0;
}

int cancentrate_node_receive(struct cancentrate_node *node, struct canfd_frame *frame)
{
    struct frame taken;
    if (!dual_node_take(node->core, &taken, node->read_until_ns)) {
        read_links(node);
        run(node);
        if (!dual_node_take(node->core, &taken, node->read_until_ns))
            return -EAGAIN;
    }
    memset(frame, 0, sizeof *frame);
    memcpy(frame, &taken, frame_size(&taken));
    return (int)frame_size(&taken);
}

unsigned cancentrate_node_link_state(const struct cancentrate_node *node, unsigned link)
{
    struct dual_node_status status = dual_node_status(node->core);
    if (link >= NODE_LINKS)
        return 0;
    return (status.usable[link] ? CANCENTRATE_LINK_USABLE : 0U) |
           (status.sending[link] ? CANCENTRATE_LINK_SENDING : 0U);
}
