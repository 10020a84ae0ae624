#include "ports/forwarder.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/random.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "can/fingerprint.h"
#include "instance/reload.h"
#include "linux/can_socket.h"
#include "ports/ingress.h"

/* In each turn of the loop, frames reach the hub before news or commands do, and sending comes
 * last. */
enum {
    READ_PRIORITY = 2,
    MERGE_PRIORITY = 1,
};

struct socket_port {
    struct forwarder *forwarder;
    unsigned index;
    struct lent_link lent;
    ev_io readable;
    uint32_t overflows_counted;
    bool watching_queue;
    bool discard_asked;
    bool is_unread;
};

struct forwarder {
    struct ev_loop *loop;
    struct keeper *keeper;
    struct hub *hub;
    struct ingress ingress;
    ev_check merge;
    ev_prepare send;
    ev_io news;
    /* libev's own timers are a millisecond coarse, which is many frames. */
    ev_io timer;
    int64_t timer_due_ns;
    /* A socket is writable long before its queue is empty. Only an edge-triggered epoll, which
     * libev does not offer, wakes for each frame that leaves. */
    ev_io queue_moved;
    port_set in_use;
    struct hub_listener listener;
    void (*changeover_ready)(void *context);
    void *changeover_context;
    struct socket_port ports[MAX_PORTS];
};

static void watch_queue(struct socket_port *port, bool on)
{
    if (port->watching_queue == on)
        return;
    struct epoll_event event = {.events = EPOLLOUT | EPOLLET, .data.u32 = port->index};
    if (epoll_ctl(port->forwarder->queue_moved.fd, on ? EPOLL_CTL_ADD : EPOLL_CTL_DEL,
                  port->lent.fd, &event) == 0)
        port->watching_queue = on;
}

/* A late write is only old, unless there is a peer, which may have made it too. */
static bool is_past_lease(const struct forwarder *forwarder, int64_t lease_ns)
{
    return forwarder->ingress.strict ? clock_now_ns() >= lease_ns : clock_has_reached(lease_ns);
}

static struct send_result send_frames(void *context, unsigned index,
                                      const struct frame *const *frames, unsigned count,
                                      int64_t lease_ns)
{
    struct forwarder *forwarder = context;
    struct socket_port *port = &forwarder->ports[index];
    unsigned taken = 0;
    while (taken < count) {
        if (is_past_lease(forwarder, lease_ns))
            return (struct send_result){taken, SEND_BUSY};
        unsigned batch = port->lent.info.has_queue ? 1 : count - taken;
        int written = can_socket_write(port->lent.fd, frames + taken, batch);
        if (written < 0) {
            bool final = written == -EINVAL || written == -EMSGSIZE;
            return (struct send_result){taken, final ? SEND_REJECTED : SEND_BUSY};
        }
        taken += (unsigned)written;
        if (port->lent.info.has_queue && can_socket_has_queued(port->lent.fd)) {
            watch_queue(port, true);
            return (struct send_result){taken, SEND_QUEUED};
        }
    }
    watch_queue(port, false);
    return (struct send_result){taken, SEND_DONE};
}

static bool discard_queued(void *context, unsigned index)
{
    struct forwarder *forwarder = context;
    struct socket_port *port = &forwarder->ports[index];
    if (!can_socket_has_queued(port->lent.fd))
        return false;
    if (!port->discard_asked)
        port->discard_asked =
            keeper_ask(forwarder->keeper,
                       (struct keeper_request){REQUEST_DISCARD, index, .fd = port->lent.fd});
    return true;
}

static void restart_controller(void *context, unsigned index)
{
    struct forwarder *forwarder = context;
    keeper_ask(forwarder->keeper, (struct keeper_request){REQUEST_RESTART, index,
                                                          .fd = forwarder->ports[index].lent.fd});
}

/* A timer that is too early costs one idle turn, which is cheaper than moving it each time. */
static void run_hub(struct forwarder *forwarder)
{
    int64_t now_ns = clock_now_ns();
    int64_t due_ns = hub_run(forwarder->hub, forwarder->ingress.read_until_ns, now_ns);
    ingress_note_poll(&forwarder->ingress, now_ns);
    if (forwarder->ingress.unmerged)
        due_ns = now_ns;
    if (due_ns >= forwarder->timer_due_ns)
        return;
    clock_set_timer(forwarder->timer.fd, due_ns);
    forwarder->timer_due_ns = due_ns;
}

static void count_overflows(struct socket_port *port)
{
    if (port->lent.fd < 0)
        return;
    uint32_t overflows = can_socket_overflows(port->lent.fd);
    hub_count_overflow(port->forwarder->hub, port->index, overflows - port->overflows_counted);
    port->overflows_counted = overflows;
}

static void start_reading(struct socket_port *port)
{
    if (!port->lent.link.up || port->is_unread || ev_is_active(&port->readable))
        return;
    ev_io_set(&port->readable, port->lent.fd, EV_READ);
    ev_io_start(port->forwarder->loop, &port->readable);
}

static void finish_reading(struct socket_port *port)
{
    struct forwarder *forwarder = port->forwarder;
    int fds[MAX_PORTS];
    for (unsigned i = 0; i < MAX_PORTS; i++) {
        struct socket_port *other = &forwarder->ports[i];
        bool is_read = forwarder->in_use & port_bit(i) && other->lent.link.up && !other->is_unread;
        fds[i] = is_read || other == port ? other->lent.fd : -1;
    }
    ev_io_stop(forwarder->loop, &port->readable);
    ingress_drain(&forwarder->ingress, port->index, fds);
}

static void change_link(struct socket_port *port, struct lent_link lent)
{
    struct forwarder *forwarder = port->forwarder;
    bool replaced = lent.fd != port->lent.fd;
    if (port->lent.link.up && (replaced || !lent.link.up)) {
        finish_reading(port);
        watch_queue(port, false);
        port->lent.absence = lent.absence ? lent.absence : "it was replaced";
        hub_set_link(forwarder->hub, port->index, (struct port_link){0}, clock_now_ns());
    }
    if (replaced && port->lent.fd >= 0) {
        count_overflows(port);
        port->overflows_counted = 0;
        port->discard_asked = false;
        if (!keeper_ask(forwarder->keeper,
                        (struct keeper_request){REQUEST_CLOSE, .fd = port->lent.fd}))
            close(port->lent.fd);
    }

    port->lent = lent;
    hub_set_link(forwarder->hub, port->index, lent.link, clock_now_ns());
    start_reading(port);
}

static void check_queue(struct socket_port *port, bool discarded)
{
    if (port->watching_queue && !port->discard_asked && !can_socket_has_queued(port->lent.fd))
        hub_queue_emptied(port->forwarder->hub, port->index, discarded, clock_now_ns());
}

void forwarder_take_news(struct forwarder *forwarder)
{
    struct keeper_news news;
    while (keeper_take_news(forwarder->keeper, &news)) {
        struct socket_port *port = &forwarder->ports[news.port];
        switch (news.kind) {
        case NEWS_LINK:
            change_link(port, news.lent);
            break;
        case NEWS_SAMPLE:
            hub_sample_controller(forwarder->hub, news.port, &news.sample, clock_now_ns());
            break;
        case NEWS_DISCARD_ENDED:
            port->discard_asked = false;
            check_queue(port, news.discarded);
            break;
        case NEWS_CHANGED_OVER:
            forwarder->changeover_ready(forwarder->changeover_context);
            break;
        }
    }
}

static void on_readable(struct ev_loop *loop, ev_io *watcher, int events)
{
    struct socket_port *port = watcher->data;
    ingress_read(&port->forwarder->ingress, port->index, watcher->fd);
}

static void on_merge(struct ev_loop *loop, ev_check *watcher, int events)
{
    struct forwarder *forwarder = watcher->data;
    ingress_merge(&forwarder->ingress);
}

static void on_send(struct ev_loop *loop, ev_prepare *watcher, int events)
{
    run_hub(watcher->data);
}

static void on_news(struct ev_loop *loop, ev_io *watcher, int events)
{
    forwarder_take_news(watcher->data);
}

static void on_timer(struct ev_loop *loop, ev_io *watcher, int events)
{
    struct forwarder *forwarder = watcher->data;
    uint64_t expirations = 0;
    if (read(watcher->fd, &expirations, sizeof expirations) <= 0)
        return;
    ingress_note_poll(&forwarder->ingress, forwarder->timer_due_ns);
    forwarder->timer_due_ns = NEVER;
}

static void on_queue_moved(struct ev_loop *loop, ev_io *watcher, int events)
{
    struct forwarder *forwarder = watcher->data;
    struct epoll_event moved[MAX_PORTS];
    int count = epoll_wait(watcher->fd, moved, MAX_PORTS, 0);
    for (int i = 0; i < count; i++)
        check_queue(&forwarder->ports[moved[i].data.u32], false);
}

static void start_reader(struct forwarder *forwarder, ev_io *watcher, int fd, int priority,
                         void (*callback)(struct ev_loop *, ev_io *, int))
{
    ev_io_init(watcher, callback, fd, EV_READ);
    ev_set_priority(watcher, priority);
    watcher->data = forwarder;
    if (fd >= 0)
        ev_io_start(forwarder->loop, watcher);
}

/* Early in a boot there may be no randomness yet, and this only has to differ from the last. */
static uint32_t new_session(void)
{
    uint32_t session = 0;
    if (getrandom(&session, sizeof session, GRND_NONBLOCK) == sizeof session)
        return session;
    return (uint32_t)fingerprint_mix((uint64_t)getpid(), (uint64_t)clock_now_ns());
}

struct hub *forwarder_make_hub(struct forwarder *forwarder, const struct topology *topology)
{
    struct port_io io = {forwarder, send_frames, discard_queued, restart_controller};
    return hub_create(topology, io, forwarder->listener, new_session(), clock_now_ns());
}

static void init_port(struct forwarder *forwarder, unsigned index)
{
    struct socket_port *port = &forwarder->ports[index];
    *port = (struct socket_port){.forwarder = forwarder, .index = index, .lent.fd = -1};
    ev_init(&port->readable, on_readable);
    ev_set_priority(&port->readable, READ_PRIORITY);
    port->readable.data = port;
}

bool forwarder_begin_changeover(struct forwarder *forwarder, struct changeover *next,
                                void (*ready)(void *context), void *context)
{
    forwarder->changeover_ready = ready;
    forwarder->changeover_context = context;
    return keeper_ask(forwarder->keeper,
                      (struct keeper_request){REQUEST_CHANGE_OVER, .changeover = next});
}

/* The last frames of the ports that go are still forwarded. */
void forwarder_wind_up(struct forwarder *forwarder, const struct changeover *next)
{
    FOR_EACH_PORT (index, forwarder->in_use & ~next->kept)
        change_link(&forwarder->ports[index],
                    (struct lent_link){.fd = -1, .absence = "it is no longer in the topology"});
    hub_wind_up(forwarder->hub, next->topology, clock_now_ns());
}

struct hub *forwarder_change_over(struct forwarder *forwarder, const struct changeover *next)
{
    struct hub *old = forwarder->hub;
    hub_succeed(next->hub, old);
    forwarder->hub = next->hub;
    forwarder->in_use = topology_port_set(next->topology);
    forwarder->ingress.hub = next->hub;
    forwarder->ingress.strict = next->topology->interlink_count;
    FOR_EACH_PORT (index, forwarder->in_use & ~next->kept)
        init_port(forwarder, index);
    FOR_EACH_PORT_IN_ORDER (index, next->topology, forwarder->in_use)
        change_link(&forwarder->ports[index], next->links[index]);
    return old;
}

void forwarder_stop_reading(struct forwarder *forwarder, unsigned port)
{
    forwarder->ports[port].is_unread = true;
    ev_io_stop(forwarder->loop, &forwarder->ports[port].readable);
}

struct forwarder *forwarder_create(struct ev_loop *loop, const struct topology *topology,
                                   struct keeper *keeper, struct hub_listener listener)
{
    struct forwarder *forwarder = calloc(1, sizeof *forwarder);
    if (!forwarder)
        return NULL;
    forwarder->loop = loop;
    forwarder->keeper = keeper;
    forwarder->listener = listener;
    forwarder->timer_due_ns = NEVER;
    forwarder->in_use = topology_port_set(topology);
    FOR_EACH_PORT (i, forwarder->in_use)
        init_port(forwarder, i);

    ev_check_init(&forwarder->merge, on_merge);
    ev_set_priority(&forwarder->merge, MERGE_PRIORITY);
    ev_prepare_init(&forwarder->send, on_send);
    forwarder->merge.data = forwarder->send.data = forwarder;
    ev_check_start(loop, &forwarder->merge);
    ev_prepare_start(loop, &forwarder->send);
    start_reader(forwarder, &forwarder->news, keeper_fd(keeper), 0, on_news);
    start_reader(forwarder, &forwarder->timer,
                 timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC), READ_PRIORITY,
                 on_timer);
    start_reader(forwarder, &forwarder->queue_moved, epoll_create1(EPOLL_CLOEXEC), 0,
                 on_queue_moved);

    forwarder->hub = forwarder_make_hub(forwarder, topology);
    ingress_init(&forwarder->ingress, forwarder->hub, topology->interlink_count);
    if (forwarder->hub && forwarder->timer.fd >= 0 && forwarder->queue_moved.fd >= 0)
        return forwarder;
    int error = errno;
    forwarder_destroy(forwarder);
    errno = error;
    return NULL;
}

static void close_reader(struct ev_loop *loop, ev_io *watcher)
{
    ev_io_stop(loop, watcher);
    if (watcher->fd >= 0)
        close(watcher->fd);
}

void forwarder_destroy(struct forwarder *forwarder)
{
    if (!forwarder)
        return;
    FOR_EACH_PORT (i, forwarder->in_use)
        ev_io_stop(forwarder->loop, &forwarder->ports[i].readable);
    ev_check_stop(forwarder->loop, &forwarder->merge);
    ev_prepare_stop(forwarder->loop, &forwarder->send);
    ev_io_stop(forwarder->loop, &forwarder->news);
    close_reader(forwarder->loop, &forwarder->timer);
    close_reader(forwarder->loop, &forwarder->queue_moved);
    hub_destroy(forwarder->hub);
    free(forwarder);
}

const struct hub *forwarder_hub(const struct forwarder *forwarder)
{
    return forwarder->hub;
}

struct hub *forwarder_settled_hub(struct forwarder *forwarder)
{
    run_hub(forwarder);
    FOR_EACH_PORT (i, forwarder->in_use)
        count_overflows(&forwarder->ports[i]);
    return forwarder->hub;
}

const struct lent_link *forwarder_link(const struct forwarder *forwarder, unsigned port)
{
    return &forwarder->ports[port].lent;
}
