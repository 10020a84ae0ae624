#include "ports/link_manager.h"

#include <poll.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "linux/can_socket.h"
#include "linux/clock.h"
#include "linux/controller.h"
#include "linux/discard.h"
#include "linux/link_change.h"
#include "os/systemd.h"
#include "os/thread.h"
#include "report/warnings.h"

#define POLL_PERIOD_NS (100 * NS_PER_MS)
#define RETRY_NS (250 * NS_PER_MS)
#define LONGEST_RAISE_WAIT_NS (8 * NS_PER_S)

enum {
    LONGEST_JOB_S = 20
};

struct managed_port {
    unsigned index;
    const struct port_settings *settings;
    struct link_info info;
    struct port_socket socket; /* as the forwarder knows it */
    unsigned warned;           /* a bit for each enum warning */
    bool is_duplicate;         /* its name leads to the interface of another port */
    bool needs_set_up;
    bool bitrate_refused;
    int64_t raise_due_ns; /* for a link that the hub, not an administrator, left down */
    int64_t raise_wait_ns;
    struct discard_history discards;
};

struct link_manager {
    struct log *log;
    struct fd_store *store;
    bool may_administer;
    bool is_reloading;
    int watch_fd;
    int own_end, forwarder_end;
    bool running;
    pthread_t thread;
    struct activity activity;
    int64_t poll_due_ns, refresh_due_ns;
    const struct topology *topology;
    port_set in_use;
    struct managed_port ports[MAX_PORTS];
};

static const struct managed_port new_port = {.socket.fd = -1, .raise_due_ns = NEVER};

static void send_event(struct link_manager *manager, struct link_event event)
{
    send(manager->own_end, &event, sizeof event, MSG_NOSIGNAL);
}

static const char *find_absence(const struct managed_port *port, int fd)
{
    const struct link_info *info = &port->info;
    if (!port->settings->interface[0])
        return "only the other hub has a link to it";
    if (port->is_duplicate)
        return "another port has the same interface, under another name";
    if (!info->index)
        return "there is no such interface";
    if (!info->is_can)
        return "it is not a CAN interface";
    if (fd < 0)
        return "no CAN socket can be opened on it";
    if (!info->up && port->bitrate_refused)
        return "it is down, because it refused the bit rate";
    if (!info->up)
        return port->raise_due_ns == NEVER ? "it is down" : "it is down, and fails to come up";
    /* A controller drops its carrier in bus-off, which is a fault rather than an absence. */
    return info->carrier || info->has_controller ? NULL : "it has no carrier";
}

static void announce(struct link_manager *manager, struct managed_port *port, int fd)
{
    struct port_socket latest = port_socket_make(fd, &port->info, find_absence(port, fd));
    if (port_socket_equals(&latest, &port->socket))
        return;
    port->socket = latest;
    manager->poll_due_ns = LONG_AGO;
    if (!manager->is_reloading)
        send_event(manager, (struct link_event){LINK_CHANGED, port->index, .socket = latest});
}

static void warn_once(const struct link_manager *manager, struct managed_port *port)
{
    const struct port_settings *settings = port->settings;
    unsigned before = port->warned;
    port->warned = 0;
    for (enum warning warning = 0; warning < WARNING_COUNT; warning++) {
        char text[WARNING_TEXT_SIZE];
        if (!warning_check(warning, settings, &port->info, text))
            continue;
        port->warned |= 1U << warning;
        if (!(before & 1U << warning))
            log_tagged(manager->log, (struct log_tags){true, .port = settings->name},
                       "warning: port %s (%s): %s", settings->name, settings->interface, text);
    }
}

static void log_adapter(const struct link_manager *manager, const struct port_settings *settings,
                        enum adapter_kind found)
{
    if (settings->adapter == ADAPTER_UNKNOWN)
        log_tagged(manager->log, (struct log_tags){.port = settings->name},
                   "port %s (%s): the adapter is %s", settings->name, settings->interface,
                   found == ADAPTER_UNKNOWN ? "of an unknown kind" : adapter_kind_name(found));
}

static int open_socket(struct link_manager *manager, int interface_index)
{
    int fd = fd_store_take_socket(manager->store, interface_index);
    if (fd < 0 && (fd = can_socket_open(interface_index)) >= 0)
        systemd_store(fd);
    return fd;
}

/* Another port's record may be from before a rename, so the kernel is asked about it again. */
static const struct managed_port *find_holder(const struct link_manager *manager,
                                              const struct managed_port *port, int interface_index)
{
    FOR_EACH_PORT (i, manager->in_use & ~port_bit(port->index)) {
        const struct managed_port *other = &manager->ports[i];
        struct link_info info;
        if (other->info.index != interface_index)
            continue;
        int error = link_query(other->settings->interface, &info);
        if (error ? error != -ENODEV : info.index == interface_index)
            return other;
    }
    return NULL;
}

/* Two ports on one wire would be a loop. The port that had the interface first keeps it. */
static void refuse_if_duplicate(const struct link_manager *manager, struct managed_port *port,
                                struct link_info *info)
{
    bool is_new = info->index && info->index != port->info.index;
    const struct managed_port *holder = is_new ? find_holder(manager, port, info->index) : NULL;
    if (holder && !port->is_duplicate)
        log_warning(manager->log,
                    "port %s is refused: %s and %s, which port %s has, are one interface",
                    port->settings->name, port->settings->interface, holder->settings->interface,
                    holder->settings->name);
    port->is_duplicate = holder;
    if (holder)
        *info = (struct link_info){0};
}

/* A socket outlives a down and up, so that no frame is missed when the link returns. */
static void refresh(struct link_manager *manager, struct managed_port *port)
{
    activity_advance(&manager->activity);
    struct link_info info;
    int error = link_query(port->settings->interface, &info);
    if (error && error != -ENODEV) {
        manager->refresh_due_ns = clock_now_ns() + RETRY_NS;
        return;
    }
    refuse_if_duplicate(manager, port, &info);

    int fd = port->socket.fd;
    if (info.index != port->info.index || (fd >= 0 && !can_socket_is_bound(fd, info.index))) {
        fd = -1;
        port->needs_set_up = info.is_can && port->settings->manage && manager->may_administer;
        port->bitrate_refused = false;
        port->raise_due_ns = NEVER;
        port->discards = (struct discard_history){0};
        if (info.has_controller)
            log_adapter(manager, port->settings, info.adapter);
    }
    port->info = info;
    if (info.up) {
        port->bitrate_refused = false;
        port->raise_due_ns = NEVER;
    }
    if (info.is_can && fd < 0) {
        fd = open_socket(manager, info.index);
        if (fd < 0)
            manager->refresh_due_ns = clock_now_ns() + RETRY_NS;
    }
    announce(manager, port, fd < 0 ? -1 : fd);
    if (info.up && !port->needs_set_up)
        warn_once(manager, port);
}

static void refresh_all(struct link_manager *manager)
{
    manager->refresh_due_ns = NEVER;
    link_watch_drain(manager->watch_fd);
    FOR_EACH_PORT_IN_ORDER (i, manager->topology, manager->in_use)
        refresh(manager, &manager->ports[i]);
}

static void follow_outcome(struct link_manager *manager, struct managed_port *port,
                           enum controller_outcome outcome)
{
    port->bitrate_refused = outcome == CONTROLLER_BITRATE_UNSET;
    if (outcome == CONTROLLER_NOT_RAISED) {
        port->raise_wait_ns = RETRY_NS;
        port->raise_due_ns = clock_now_ns() + port->raise_wait_ns;
    }
    refresh(manager, port);
    manager->poll_due_ns = LONG_AGO;
}

static void set_up(struct link_manager *manager, struct managed_port *port)
{
    const struct port_settings *settings = port->settings;
    port->needs_set_up = false;
    enum controller_outcome outcome = controller_set_up(&port->info, settings);
    char data_rate[40] = "";
    if (settings->rates.data)
        snprintf(data_rate, sizeof data_rate, ", or the data rate to %u", settings->rates.data);
    if (outcome == CONTROLLER_BITRATE_UNSET)
        log_warning(manager->log, "port %s (%s): cannot set the bit rate to %u%s", settings->name,
                    settings->interface, settings->rates.nominal, data_rate);
    if (outcome == CONTROLLER_UNTOUCHED)
        log_warning(manager->log, "port %s (%s): cannot take it down to set it up", settings->name,
                    settings->interface);
    follow_outcome(manager, port, outcome);
}

static void raise_again(struct link_manager *manager, struct managed_port *port)
{
    bool raised = link_set_up(port->info.index, true) == 0;
    port->raise_wait_ns = min_i64(2 * port->raise_wait_ns, LONGEST_RAISE_WAIT_NS);
    port->raise_due_ns = raised ? NEVER : clock_now_ns() + port->raise_wait_ns;
    refresh(manager, port);
}

static void poll_controllers(struct link_manager *manager)
{
    manager->poll_due_ns = NEVER;
    FOR_EACH_PORT (i, manager->in_use) {
        const struct managed_port *port = &manager->ports[i];
        struct link_event event = {.kind = LINK_SAMPLED, .port = i};
        if (!port->socket.link.up || !port->info.has_controller)
            continue;
        activity_advance(&manager->activity);
        if (controller_poll(port->info.index, &event.sample))
            send_event(manager, event);
        manager->poll_due_ns = clock_now_ns() + POLL_PERIOD_NS;
    }
}

static void assign_settings(struct managed_port *port, unsigned index,
                            const struct topology *topology)
{
    port->index = index;
    port->settings = &topology->ports[index];
}

static bool same_set_up(const struct port_settings *a, const struct port_settings *b)
{
    return a->manage == b->manage && a->rates.nominal == b->rates.nominal &&
           a->rates.data == b->rates.data && a->one_shot == b->one_shot;
}

static void reload(struct link_manager *manager, struct link_reload *next)
{
    manager->topology = next->topology;
    manager->in_use = topology_port_set(next->topology);
    manager->is_reloading = true;
    FOR_EACH_PORT (i, manager->in_use) {
        struct managed_port *port = &manager->ports[i];
        const struct port_settings *settings = &next->topology->ports[i];
        if (!(next->kept & port_bit(i)))
            *port = new_port;
        else if (port->info.is_can && settings->manage && manager->may_administer)
            port->needs_set_up |= !same_set_up(port->settings, settings);
        assign_settings(port, i, next->topology);
    }
    FOR_EACH_PORT_IN_ORDER (i, manager->topology, manager->in_use) {
        refresh(manager, &manager->ports[i]);
        next->sockets[i] = manager->ports[i].socket;
    }
    manager->is_reloading = false;
    send_event(manager, (struct link_event){.kind = LINKS_RELOADED});
}

static bool discard(const struct link_manager *manager, struct managed_port *port)
{
    bool has_failed_before = port->discards.wait_ns;
    enum discard_outcome outcome =
        discard_queued_frame(&port->discards, port->info.index, port->socket.fd, clock_now_ns());
    if (outcome == DISCARD_FAILED && !has_failed_before)
        log_warning(manager->log,
                    "port %s (%s): cannot empty its qdisc %s, so one old frame may go out when "
                    "the stall ends",
                    port->settings->name, port->settings->interface, port->info.qdisc);
    return outcome == DISCARD_DONE;
}

static void serve_port(struct link_manager *manager, struct link_request request)
{
    unsigned index = request.port;
    struct managed_port *port = &manager->ports[index];
    if (!(manager->in_use & port_bit(index)) || port->socket.fd != request.fd)
        return;
    bool may_touch = manager->may_administer && port->socket.link.up;
    if (request.kind == REQUEST_DISCARD) {
        bool discarded = may_touch && discard(manager, port);
        send_event(manager, (struct link_event){LINK_DISCARD_ENDED, index, .discarded = discarded});
    } else if (may_touch && request.kind == REQUEST_ABORT) {
        log_warning(
            manager->log,
            "port %s (%s): resetting the controller, since nobody acknowledges an identifier that "
            "its node sends too",
            port->settings->name, port->settings->interface);
        follow_outcome(manager, port, controller_reset(&port->info));
    } else if (may_touch) {
        follow_outcome(manager, port, controller_restart(&port->info));
    }
}

static void serve(struct link_manager *manager, struct link_request request)
{
    if (request.kind == REQUEST_CLOSE) {
        systemd_unstore(request.fd);
        close(request.fd);
    } else if (request.kind == REQUEST_RELOAD) {
        reload(manager, request.reload);
    } else {
        serve_port(manager, request);
    }
}

/* Returns how long to wait for the next job that is not asked for, as poll wants it. */
static int do_due_jobs(struct link_manager *manager)
{
    if (clock_now_ns() >= manager->refresh_due_ns)
        refresh_all(manager);
    int64_t due_ns = NEVER;
    FOR_EACH_PORT (index, manager->in_use) {
        struct managed_port *port = &manager->ports[index];
        if (port->needs_set_up)
            set_up(manager, port);
        else if (clock_now_ns() >= port->raise_due_ns)
            raise_again(manager, port);
        due_ns = min_i64(due_ns, port->needs_set_up ? LONG_AGO : port->raise_due_ns);
    }
    if (clock_now_ns() >= manager->poll_due_ns)
        poll_controllers(manager);

    due_ns = min_i64(due_ns, min_i64(manager->poll_due_ns, manager->refresh_due_ns));
    return due_ns == NEVER ? -1 : (int)max_i64(0, (due_ns - clock_now_ns()) / NS_PER_MS + 1);
}

static void *run(void *argument)
{
    struct link_manager *manager = argument;
    activity_begin(&manager->activity);
    for (;;) {
        struct pollfd waits[] = {{manager->watch_fd, POLLIN, 0}, {manager->own_end, POLLIN, 0}};
        int wait_ms = do_due_jobs(manager);
        activity_end(&manager->activity);
        poll(waits, COUNT_OF(waits), wait_ms);
        activity_begin(&manager->activity);
        if (waits[0].revents)
            refresh_all(manager);
        if (waits[1].revents & POLLHUP)
            return NULL;
        struct link_request request;
        if (recv(manager->own_end, &request, sizeof request, MSG_DONTWAIT) == sizeof request)
            serve(manager, request);
    }
}

struct link_manager *link_manager_create(const struct topology *topology, struct log *log,
                                         struct fd_store *store)
{
    int ends[2];
    struct link_manager *manager = calloc(1, sizeof *manager);
    if (!manager || socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0) {
        free(manager);
        return NULL;
    }
    manager->own_end = ends[0];
    manager->forwarder_end = ends[1];
    manager->log = log;
    manager->store = store;
    manager->may_administer = link_may_administer();
    manager->watch_fd = link_watch_open();
    if (manager->watch_fd < 0) {
        int error = -manager->watch_fd;
        link_manager_destroy(manager);
        errno = error;
        return NULL;
    }

    manager->topology = topology;
    manager->in_use = topology_port_set(topology);
    FOR_EACH_PORT (i, manager->in_use) {
        manager->ports[i] = new_port;
        assign_settings(&manager->ports[i], i, topology);
    }
    refresh_all(manager);
    fd_store_discard_sockets(store);
    return manager;
}

bool link_manager_start(struct link_manager *manager)
{
    if (!manager->may_administer)
        log_line(manager->log,
                 "without CAP_NET_ADMIN the hub forwards and contains, but cannot set up managed "
                 "ports, restart a bus-off controller or clear a stalled queue");
    manager->running = thread_start(&manager->thread, run, manager);
    return manager->running;
}

struct activity *link_manager_activity(struct link_manager *manager)
{
    return &manager->activity;
}

bool link_manager_stop(struct link_manager *manager)
{
    if (!manager || !manager->running)
        return true;
    shutdown(manager->forwarder_end, SHUT_RDWR);
    manager->running = !thread_join_within(manager->thread, LONGEST_JOB_S);
    return !manager->running;
}

void link_manager_destroy(struct link_manager *manager)
{
    if (!manager)
        return;
    close(manager->forwarder_end);
    FOR_EACH_PORT (i, manager->in_use)
        if (manager->ports[i].socket.fd >= 0)
            close(manager->ports[i].socket.fd);
    if (manager->watch_fd >= 0)
        close(manager->watch_fd);
    close(manager->own_end);
    free(manager);
}

int link_manager_fd(const struct link_manager *manager)
{
    return manager->forwarder_end;
}

bool link_manager_take_event(struct link_manager *manager, struct link_event *event)
{
    return recv(manager->forwarder_end, event, sizeof *event, MSG_DONTWAIT) == sizeof *event;
}

bool link_manager_ask(struct link_manager *manager, struct link_request request)
{
    return send(manager->forwarder_end, &request, sizeof request, MSG_DONTWAIT | MSG_NOSIGNAL) ==
           sizeof request;
}
