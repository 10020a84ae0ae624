#include "ports/forwarder.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/random.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "can/fingerprint.h"
#include "ports/ingress.h"
#include "ports/socketcan.h"

/* Each turn of the loop reads the ports, then gives the hub their frames, then takes link events
 * and commands. The hub transmits last, just before the loop sleeps. */
enum {
    READ_PRIORITY = 2,
    MERGE_PRIORITY = 1,
};

struct forwarder_port {
    struct forwarder *forwarder;
    struct socketcan_port can;
    ev_io readable;
    bool is_unread;
};

struct forwarder {
    struct ev_loop *loop;
    struct link_manager *manager;
    struct event_listener listener;
    struct instance *instance;
    struct ingress ingress;
    ev_check merge;
    ev_prepare send;
    ev_io link_events;
    ev_io queue_moved;
    /* libev's own timers are a millisecond coarse, which is many frames. */
    ev_io timer;
    int64_t timer_due_ns;
    void (*ports_opened)(void *context);
    void *ports_opened_context;
    port_set in_use;
    struct forwarder_port ports[MAX_PORTS];
};

/* A timer that is too early costs one idle turn, which is cheaper than moving it each time. */
static void run_hub(struct forwarder *forwarder)
{
    int64_t now_ns = clock_now_ns();
    int64_t due_ns = instance_run(forwarder->instance, forwarder->ingress.read_until_ns, now_ns);
    ingress_note_poll(&forwarder->ingress, now_ns);
    if (forwarder->ingress.unmerged)
        due_ns = now_ns;
    if (due_ns >= forwarder->timer_due_ns)
        return;
    clock_set_timer(forwarder->timer.fd, due_ns);
    forwarder->timer_due_ns = due_ns;
}

static void count_overflows(struct forwarder_port *port)
{
    instance_count_overflow(port->forwarder->instance, port->can.index,
                            socketcan_take_overflows(&port->can));
}

static bool is_read(const struct forwarder_port *port)
{
    return port->can.socket.link.up && !port->is_unread;
}

static void start_reading(struct forwarder_port *port)
{
    if (!is_read(port) || ev_is_active(&port->readable))
        return;
    ev_io_set(&port->readable, port->can.socket.fd, EV_READ);
    ev_io_start(port->forwarder->loop, &port->readable);
}

static void finish_reading(struct forwarder_port *port)
{
    struct forwarder *forwarder = port->forwarder;
    port_set others = 0;
    FOR_EACH_PORT (index, forwarder->in_use)
        others |= is_read(&forwarder->ports[index]) ? port_bit(index) : 0;
    ev_io_stop(forwarder->loop, &port->readable);
    ingress_drain(&forwarder->ingress, port->can.index, others);
}

static void change_link(struct forwarder_port *port, struct port_socket socket)
{
    struct instance *instance = port->forwarder->instance;
    bool replaced = socket.fd != port->can.socket.fd;
    if (port->can.socket.link.up && (replaced || !socket.link.up)) {
        finish_reading(port);
        socketcan_forget_queue(&port->can);
        port->can.socket.absence = socket.absence ? socket.absence : "it was replaced";
        instance_set_link(instance, port->can.index, (struct port_link){0}, clock_now_ns());
    }
    if (replaced)
        count_overflows(port);

    socket.link.has_echo &= !port->is_unread;
    socketcan_set_socket(&port->can, socket);
    instance_set_link(instance, port->can.index, port->can.socket.link, clock_now_ns());
    start_reading(port);
}

static void check_queue(const struct forwarder_port *port, bool discarded)
{
    if (socketcan_queue_is_empty(&port->can))
        instance_queue_emptied(port->forwarder->instance, port->can.index, discarded,
                               clock_now_ns());
}

void forwarder_take_link_events(struct forwarder *forwarder)
{
    struct link_event event;
    while (link_manager_take_event(forwarder->manager, &event)) {
        struct forwarder_port *port = &forwarder->ports[event.port];
        switch (event.kind) {
        case LINK_CHANGED:
            change_link(port, event.socket);
            break;
        case LINK_SAMPLED:
            instance_sample_controller(forwarder->instance, event.port, &event.sample,
                                       clock_now_ns());
            break;
        case LINK_DISCARD_ENDED:
            port->can.discard_asked = false;
            check_queue(port, event.discarded);
            break;
        case LINKS_RELOADED:
            forwarder->ports_opened(forwarder->ports_opened_context);
            break;
        }
    }
}

static void on_readable(struct ev_loop *loop, ev_io *watcher, int events)
{
    struct forwarder_port *port = watcher->data;
    ingress_read(&port->forwarder->ingress, port->can.index);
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

static void on_link_events(struct ev_loop *loop, ev_io *watcher, int events)
{
    forwarder_take_link_events(watcher->data);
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

struct instance *forwarder_make_instance(const struct forwarder *forwarder,
                                         const struct topology *topology)
{
    return instance_create(topology, forwarder->listener, new_session(), clock_now_ns());
}

/* Gives the running instance's ports their drivers, but for those that it has `kept`. */
static void attach_ports(struct forwarder *forwarder, port_set kept)
{
    const struct topology *topology = forwarder->instance->topology;
    forwarder->in_use = topology_port_set(topology);
    FOR_EACH_PORT (index, forwarder->in_use & ~kept) {
        struct forwarder_port *port = &forwarder->ports[index];
        *port = (struct forwarder_port){
            .forwarder = forwarder,
            .can = {index, forwarder->manager, forwarder->queue_moved.fd, .socket.fd = -1},
        };
        ev_init(&port->readable, on_readable);
        ev_set_priority(&port->readable, READ_PRIORITY);
        port->readable.data = port;
        struct port_driver driver = socketcan_driver(&port->can);
        forwarder->ingress.inboxes[index].driver = driver;
        instance_set_driver(forwarder->instance, index, driver);
    }
    FOR_EACH_PORT (index, forwarder->in_use)
        forwarder->ports[index].can.has_peer = topology->interlink_count;
}

bool forwarder_open_ports(struct forwarder *forwarder, struct link_reload *links,
                          void (*ready)(void *context), void *context)
{
    forwarder->ports_opened = ready;
    forwarder->ports_opened_context = context;
    return link_manager_ask(forwarder->manager,
                            (struct link_request){REQUEST_RELOAD, .reload = links});
}

/* The last frames of the ports that go are still forwarded. */
void forwarder_flush(struct forwarder *forwarder, const struct link_reload *links)
{
    FOR_EACH_PORT_IN_ORDER (index, forwarder->instance->topology, ~links->kept)
        change_link(&forwarder->ports[index],
                    (struct port_socket){.fd = -1, .absence = "it is no longer in the topology"});
    instance_flush(forwarder->instance, links->topology, clock_now_ns());
}

struct instance *forwarder_switch(struct forwarder *forwarder, struct instance *next,
                                  const struct link_reload *links)
{
    assert(!(forwarder->ingress.unmerged & ~links->kept));
    struct instance *old = forwarder->instance;
    forwarder->instance = forwarder->ingress.instance = next;
    forwarder->ingress.strict = next->pair;
    attach_ports(forwarder, links->kept);
    instance_adopt(next, old);
    FOR_EACH_PORT_IN_ORDER (index, next->topology, forwarder->in_use)
        change_link(&forwarder->ports[index], links->sockets[index]);
    return old;
}

/* The hub must not wait for echoes that nobody reads, nor leave them to the next hub. */
void forwarder_stop_reading(struct forwarder *forwarder, unsigned index)
{
    struct forwarder_port *port = &forwarder->ports[index];
    if (is_read(port) && port->can.socket.link.has_echo) {
        socketcan_stop_echoes(&port->can);
        finish_reading(port);
    }
    instance_stop_reading(forwarder->instance, index);
    port->is_unread = true;
    ev_io_stop(forwarder->loop, &port->readable);
}

void forwarder_stop_echoes(struct forwarder *forwarder)
{
    FOR_EACH_PORT (index, forwarder ? forwarder->in_use : 0)
        socketcan_stop_echoes(&forwarder->ports[index].can);
}

struct forwarder *forwarder_create(struct ev_loop *loop, const struct topology *topology,
                                   struct link_manager *manager, struct event_listener listener)
{
    struct forwarder *forwarder = calloc(1, sizeof *forwarder);
    if (!forwarder)
        return NULL;
    forwarder->loop = loop;
    forwarder->manager = manager;
    forwarder->listener = listener;
    forwarder->timer_due_ns = NEVER;

    ev_check_init(&forwarder->merge, on_merge);
    ev_set_priority(&forwarder->merge, MERGE_PRIORITY);
    ev_prepare_init(&forwarder->send, on_send);
    forwarder->merge.data = forwarder->send.data = forwarder;
    ev_check_start(loop, &forwarder->merge);
    ev_prepare_start(loop, &forwarder->send);
    start_reader(forwarder, &forwarder->link_events, link_manager_fd(manager), 0, on_link_events);
    start_reader(forwarder, &forwarder->timer,
                 timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC), READ_PRIORITY,
                 on_timer);
    start_reader(forwarder, &forwarder->queue_moved, epoll_create1(EPOLL_CLOEXEC), 0,
                 on_queue_moved);

    forwarder->instance = forwarder_make_instance(forwarder, topology);
    if (forwarder->instance && forwarder->timer.fd >= 0 && forwarder->queue_moved.fd >= 0) {
        ingress_init(&forwarder->ingress, forwarder->instance, forwarder->instance->pair);
        attach_ports(forwarder, 0);
        return forwarder;
    }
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
    ev_io_stop(forwarder->loop, &forwarder->link_events);
    close_reader(forwarder->loop, &forwarder->timer);
    close_reader(forwarder->loop, &forwarder->queue_moved);
    instance_destroy(forwarder->instance);
    free(forwarder);
}

const struct instance *forwarder_instance(const struct forwarder *forwarder)
{
    return forwarder->instance;
}

struct instance *forwarder_settled_instance(struct forwarder *forwarder)
{
    run_hub(forwarder);
    FOR_EACH_PORT (index, forwarder->in_use)
        count_overflows(&forwarder->ports[index]);
    return forwarder->instance;
}

const struct port_socket *forwarder_socket(const struct forwarder *forwarder, unsigned port)
{
    return &forwarder->ports[port].can.socket;
}
