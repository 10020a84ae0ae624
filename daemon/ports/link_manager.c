#include "ports/link_manager.h"

#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "linux/can_socket.h"
#include "linux/clock.h"
#include "linux/controller.h"
#include "os/systemd.h"
#include "os/thread.h"
#include "report/warnings.h"

#define POLL_PERIOD_NS (100 * NS_PER_MS)
#define RETRY_NS (250 * NS_PER_MS)
#define LONGEST_RAISE_WAIT_NS (8 * NS_PER_S)

struct kept_port {
    unsigned index;
    const struct port_settings *settings;
    struct link_info info;
    struct lent_link lent; /* as last told */
    unsigned warned;       /* a bit for each enum warning */
    bool needs_set_up;
    bool bitrate_refused;
    int64_t raise_due_ns; /* for a link that the hub, not an administrator, left down */
    int64_t raise_wait_ns;
};

struct keeper {
    struct log *log;
    struct estate *estate;
    bool may_administer;
    bool is_changing_over;
    int watch_fd;
    int own_end, forwarder_end;
    bool running;
    pthread_t thread;
    int64_t poll_due_ns, survey_due_ns;
    const struct topology *topology;
    port_set in_use;
    struct kept_port ports[MAX_PORTS];
};

static const struct kept_port new_port = {.lent.fd = -1, .raise_due_ns = NEVER};

static void tell(struct keeper *keeper, struct keeper_news news)
{
    send(keeper->own_end, &news, sizeof news, MSG_NOSIGNAL);
}

static const char *find_absence(const struct kept_port *port, int fd)
{
    const struct link_info *info = &port->info;
    if (!port->settings->interface[0])
        return "only the other hub has a link to it";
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

static bool same_link(const struct lent_link *a, const struct lent_link *b)
{
    return a->fd == b->fd && a->absence == b->absence && a->link.carries_fd == b->link.carries_fd &&
           a->link.is_one_shot == b->link.is_one_shot && a->info.up == b->info.up &&
           a->info.bitrate == b->info.bitrate && a->info.queue_length == b->info.queue_length &&
           a->info.reports_errors == b->info.reports_errors &&
           strcmp(a->info.qdisc, b->info.qdisc) == 0;
}

static void lend(struct keeper *keeper, struct kept_port *port, int fd)
{
    const struct link_info *info = &port->info;
    const char *absence = find_absence(port, fd);
    struct lent_link lent = {
        .fd = fd,
        .link = {!absence, info->carries_fd, info->has_controller,
                 info->is_one_shot && info->reports_errors},
        .info = *info,
        .absence = absence,
    };
    if (same_link(&lent, &port->lent))
        return;
    port->lent = lent;
    keeper->poll_due_ns = LONG_AGO;
    if (!keeper->is_changing_over)
        tell(keeper, (struct keeper_news){NEWS_LINK, port->index, .lent = lent});
}

static void warn_once(const struct keeper *keeper, struct kept_port *port)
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
            log_tagged(keeper->log, (struct log_tags){true, .port = settings->name},
                       "warning: port %s (%s): %s", settings->name, settings->interface, text);
    }
}

static int open_socket(struct keeper *keeper, int interface_index)
{
    int fd = estate_take_socket(keeper->estate, interface_index);
    if (fd < 0 && (fd = can_socket_open(interface_index)) >= 0)
        systemd_store(fd);
    return fd;
}

/* A socket outlives a down and up, so that no frame is missed when the link returns. */
static void survey(struct keeper *keeper, struct kept_port *port)
{
    struct link_info info;
    int error = link_query(port->settings->interface, &info);
    if (error && error != -ENODEV) {
        keeper->survey_due_ns = clock_now_ns() + RETRY_NS;
        return;
    }

    int fd = port->lent.fd;
    if (info.index != port->info.index || (fd >= 0 && !can_socket_is_bound(fd, info.index))) {
        fd = -1;
        port->needs_set_up = info.is_can && port->settings->manage && keeper->may_administer;
        port->bitrate_refused = false;
        port->raise_due_ns = NEVER;
    }
    port->info = info;
    if (info.up) {
        port->bitrate_refused = false;
        port->raise_due_ns = NEVER;
    }
    if (info.is_can && fd < 0) {
        fd = open_socket(keeper, info.index);
        if (fd < 0)
            keeper->survey_due_ns = clock_now_ns() + RETRY_NS;
    }
    lend(keeper, port, fd < 0 ? -1 : fd);
    if (info.up && !port->needs_set_up)
        warn_once(keeper, port);
}

static void survey_all(struct keeper *keeper)
{
    keeper->survey_due_ns = NEVER;
    link_watch_drain(keeper->watch_fd);
    FOR_EACH_PORT_IN_ORDER (i, keeper->topology, keeper->in_use)
        survey(keeper, &keeper->ports[i]);
}

static void follow_outcome(struct keeper *keeper, struct kept_port *port,
                           enum controller_outcome outcome)
{
    port->bitrate_refused = outcome == CONTROLLER_BITRATE_UNSET;
    if (outcome == CONTROLLER_NOT_RAISED) {
        port->raise_wait_ns = RETRY_NS;
        port->raise_due_ns = clock_now_ns() + port->raise_wait_ns;
    }
    survey(keeper, port);
    keeper->poll_due_ns = LONG_AGO;
}

static void set_up(struct keeper *keeper, struct kept_port *port)
{
    const struct port_settings *settings = port->settings;
    port->needs_set_up = false;
    enum controller_outcome outcome =
        controller_set_up(settings->interface, &port->info, settings->rates.nominal);
    if (outcome == CONTROLLER_UNTOUCHED || outcome == CONTROLLER_BITRATE_UNSET)
        log_warning(keeper->log, "port %s (%s): cannot set the bit rate to %u", settings->name,
                    settings->interface, settings->rates.nominal);
    follow_outcome(keeper, port, outcome);
}

static void raise_again(struct keeper *keeper, struct kept_port *port)
{
    bool raised = controller_raise(port->settings->interface);
    port->raise_wait_ns = min_i64(2 * port->raise_wait_ns, LONGEST_RAISE_WAIT_NS);
    port->raise_due_ns = raised ? NEVER : clock_now_ns() + port->raise_wait_ns;
    survey(keeper, port);
}

static void poll_controllers(struct keeper *keeper)
{
    keeper->poll_due_ns = NEVER;
    FOR_EACH_PORT (i, keeper->in_use) {
        const struct kept_port *port = &keeper->ports[i];
        struct keeper_news news = {.kind = NEWS_SAMPLE, .port = i};
        if (!port->lent.link.up || !port->info.has_controller)
            continue;
        if (controller_poll(port->settings->interface, &port->info, &news.sample))
            tell(keeper, news);
        keeper->poll_due_ns = clock_now_ns() + POLL_PERIOD_NS;
    }
}

static void keep_port(struct kept_port *port, unsigned index, const struct topology *topology)
{
    port->index = index;
    port->settings = &topology->ports[index];
}

static void change_over(struct keeper *keeper, struct changeover *next)
{
    keeper->topology = next->topology;
    keeper->in_use = topology_port_set(next->topology);
    keeper->is_changing_over = true;
    FOR_EACH_PORT_IN_ORDER (i, keeper->topology, keeper->in_use) {
        struct kept_port *port = &keeper->ports[i];
        const struct port_settings *settings = &next->topology->ports[i];
        if (!(next->kept & port_bit(i)))
            *port = new_port;
        else if (port->info.is_can && settings->manage && keeper->may_administer)
            port->needs_set_up |=
                !port->settings->manage || port->settings->rates.nominal != settings->rates.nominal;
        keep_port(port, i, next->topology);
        survey(keeper, port);
        next->links[i] = port->lent;
    }
    keeper->is_changing_over = false;
    tell(keeper, (struct keeper_news){.kind = NEWS_CHANGED_OVER});
}

static void serve_port(struct keeper *keeper, struct keeper_request request)
{
    unsigned index = request.port;
    struct kept_port *port = &keeper->ports[index];
    if (!(keeper->in_use & port_bit(index)) || port->lent.fd != request.fd)
        return;
    const char *name = port->settings->interface;
    bool may_touch = keeper->may_administer && port->lent.link.up;
    if (request.kind == REQUEST_DISCARD) {
        bool discarded =
            may_touch && can_socket_has_queued(port->lent.fd) && link_discard_queue(name);
        tell(keeper, (struct keeper_news){NEWS_DISCARD_ENDED, index, .discarded = discarded});
    } else if (may_touch) {
        follow_outcome(keeper, port, controller_restart(name));
    }
}

static void serve(struct keeper *keeper, struct keeper_request request)
{
    if (request.kind == REQUEST_CLOSE) {
        systemd_unstore(request.fd);
        close(request.fd);
    } else if (request.kind == REQUEST_CHANGE_OVER) {
        change_over(keeper, request.changeover);
    } else {
        serve_port(keeper, request);
    }
}

/* Returns how long to wait for the next job that is not asked for, as poll wants it. */
static int do_due_jobs(struct keeper *keeper)
{
    if (clock_now_ns() >= keeper->survey_due_ns)
        survey_all(keeper);
    int64_t due_ns = NEVER;
    FOR_EACH_PORT (index, keeper->in_use) {
        struct kept_port *port = &keeper->ports[index];
        if (port->needs_set_up)
            set_up(keeper, port);
        else if (clock_now_ns() >= port->raise_due_ns)
            raise_again(keeper, port);
        due_ns = min_i64(due_ns, port->needs_set_up ? LONG_AGO : port->raise_due_ns);
    }
    if (clock_now_ns() >= keeper->poll_due_ns)
        poll_controllers(keeper);

    due_ns = min_i64(due_ns, min_i64(keeper->poll_due_ns, keeper->survey_due_ns));
    return due_ns == NEVER ? -1 : (int)max_i64(0, (due_ns - clock_now_ns()) / NS_PER_MS + 1);
}

static void *run(void *argument)
{
    struct keeper *keeper = argument;
    for (;;) {
        struct pollfd waits[] = {{keeper->watch_fd, POLLIN, 0}, {keeper->own_end, POLLIN, 0}};
        poll(waits, COUNT_OF(waits), do_due_jobs(keeper));
        if (waits[0].revents)
            survey_all(keeper);
        if (waits[1].revents & POLLHUP)
            return NULL;
        struct keeper_request request;
        if (recv(keeper->own_end, &request, sizeof request, MSG_DONTWAIT) == sizeof request)
            serve(keeper, request);
    }
}

struct keeper *keeper_create(const struct topology *topology, struct log *log,
                             struct estate *estate)
{
    int ends[2];
    struct keeper *keeper = calloc(1, sizeof *keeper);
    if (!keeper || socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0) {
        free(keeper);
        return NULL;
    }
    keeper->own_end = ends[0];
    keeper->forwarder_end = ends[1];
    keeper->log = log;
    keeper->estate = estate;
    keeper->may_administer = link_may_administer();
    keeper->watch_fd = link_watch_open();
    if (keeper->watch_fd < 0) {
        int error = -keeper->watch_fd;
        keeper_destroy(keeper);
        errno = error;
        return NULL;
    }

    keeper->topology = topology;
    keeper->in_use = topology_port_set(topology);
    FOR_EACH_PORT (i, keeper->in_use) {
        keeper->ports[i] = new_port;
        keep_port(&keeper->ports[i], i, topology);
    }
    survey_all(keeper);
    estate_discard_sockets(estate);
    return keeper;
}

bool keeper_start(struct keeper *keeper)
{
    if (!keeper->may_administer)
        log_line(keeper->log,
                 "without CAP_NET_ADMIN the hub forwards and contains, but cannot set up managed "
                 "ports, restart a bus-off controller or clear a stalled queue");
    keeper->running = thread_start(&keeper->thread, run, keeper);
    return keeper->running;
}

void keeper_stop(struct keeper *keeper)
{
    if (!keeper || !keeper->running)
        return;
    shutdown(keeper->forwarder_end, SHUT_RDWR);
    pthread_join(keeper->thread, NULL);
    keeper->running = false;
}

void keeper_destroy(struct keeper *keeper)
{
    if (!keeper)
        return;
    close(keeper->forwarder_end);
    FOR_EACH_PORT (i, keeper->in_use)
        if (keeper->ports[i].lent.fd >= 0)
            close(keeper->ports[i].lent.fd);
    if (keeper->watch_fd >= 0)
        close(keeper->watch_fd);
    close(keeper->own_end);
    free(keeper);
}

int keeper_fd(const struct keeper *keeper)
{
    return keeper->forwarder_end;
}

bool keeper_take_news(struct keeper *keeper, struct keeper_news *news)
{
    return recv(keeper->forwarder_end, news, sizeof *news, MSG_DONTWAIT) == sizeof *news;
}

bool keeper_ask(struct keeper *keeper, struct keeper_request request)
{
    return send(keeper->forwarder_end, &request, sizeof request, MSG_DONTWAIT | MSG_NOSIGNAL) ==
           sizeof request;
}
