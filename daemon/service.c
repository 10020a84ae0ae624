#include "service.h"

#include <err.h>
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>

#include "control/listener.h"
#include "control/server.h"
#include "events/hook.h"
#include "events/recorder.h"
#include "linux/clock.h"
#include "os/systemd.h"
#include "reload.h"
#include "supervision.h"

#define LEAVING_NS (500 * NS_PER_MS)

static void on_port_changed(void *context, const struct port_event *event)
{
    struct service *service = context;
    service_note_change(service);
    const char *absence = forwarder_link(service->forwarder, event->port)->absence;
    events_add(service->events, (struct event){EVENT_PORT, .change = *event, .absence = absence},
               event->time_ns);
    if (event->verdict.state == PORT_DISABLED && event->verdict.cause != CAUSE_OPERATOR &&
        service->topology->ports[event->port].kind != KIND_INTERLINK)
        recorder_note_isolation(service->recorder, event->port, cause_name(event->verdict.cause));
}

static void on_pair_changed(void *context, const struct pair_event *event)
{
    struct service *service = context;
    service_note_change(service);
    events_add(service->events, (struct event){EVENT_PEER, .view = event->view}, event->time_ns);
}

static void on_guardian_report(void *context, const struct guardian_event *event)
{
    struct service *service = context;
    events_add(service->events, (struct event){EVENT_GUARDIAN, .guardian = *event}, event->time_ns);
    if (event->kind == GUARDIAN_WOULD_DISABLE)
        recorder_note_isolation(service->recorder, event->port, "observed");
}

static void on_replica_changed(void *context, const struct voter_event *event)
{
    struct service *service = context;
    events_add(service->events, (struct event){EVENT_REPLICA, .replica = *event}, event->time_ns);
}

static void on_stop_signal(struct ev_loop *loop, ev_signal *watcher, int events)
{
    ev_break(loop, EVBREAK_ALL);
}

static void on_hangup(struct ev_loop *loop, ev_signal *watcher, int events)
{
    struct service *service = watcher->data;
    if (service->file)
        reload_request(service->reload);
    else
        log_warning(service->log, "there is no file to reload: the hub was started without -c");
}

void service_note_change(struct service *service)
{
    ev_prepare_start(service->loop, &service->changed);
}

static void on_changed(struct ev_loop *loop, ev_prepare *watcher, int events)
{
    struct service *service = watcher->data;
    ev_prepare_stop(loop, watcher);
    estate_save(&service->estate, service->topology, forwarder_hub(service->forwarder));
    supervision_note_change(service->supervision);
}

void service_report_absent(struct service *service, port_set ports)
{
    FOR_EACH_PORT_IN_ORDER (i, service->topology, ports) {
        struct port_event event = {clock_now_ns(), i, .verdict = {PORT_ABSENT, CAUSE_NONE}};
        if (service->topology->ports[i].interface[0] &&
            !forwarder_link(service->forwarder, i)->link.up)
            on_port_changed(service, &event);
    }
}

static bool assemble(struct service *service)
{
    struct hub_listener listener = {service, on_port_changed, on_pair_changed, on_guardian_report,
                                    on_replica_changed};
    service->events = events_create(service->loop, service->topology, service->log);
    service->recorder = service->events ? recorder_create(service) : NULL;
    service->reload = service->recorder ? reload_create(service) : NULL;
    service->hook = service->reload ? hook_create(service) : NULL;
    service->supervision = service->hook ? supervision_create(service) : NULL;
    if (service->supervision)
        service->keeper = keeper_create(service->topology, service->log, &service->estate);
    if (service->keeper)
        service->forwarder =
            forwarder_create(service->loop, service->topology, service->keeper, listener);
    return service->forwarder;
}

static void take_apart(struct service *service)
{
    keeper_stop(service->keeper);
    reload_destroy(service->reload);
    forwarder_destroy(service->forwarder);
    keeper_destroy(service->keeper);
    supervision_destroy(service->supervision);
    hook_destroy(service->hook);
    recorder_destroy(service->recorder);
    events_destroy(service->events);
}

static void on_leaving_tick(struct ev_loop *loop, ev_timer *watcher, int events)
{
}

static bool has_left(struct service *service)
{
    struct hub *hub = forwarder_settled_hub(service->forwarder);
    if (hub_pair(hub)) {
        pair_leave(hub_pair(hub));
        if (!pair_has_left(hub_pair(hub)))
            return false;
    }
    return hub_is_drained(hub);
}

/* One of a pair hands its shared ports over, so that the peer need not wait for a timeout. Any hub
 * sends what it has read. What it has not read is the next hub's, where systemd keeps the sockets.
 */
static void leave(struct service *service)
{
    const struct topology *topology = service->topology;
    const struct pair *pair = hub_pair(forwarder_hub(service->forwarder));
    bool hands_over = pair && pair_status(pair).view.peer == PEER_UP;
    FOR_EACH_PORT (i, topology_node_set(topology))
        if (!hands_over || (topology->ports[i].kind == KIND_SINGLE && systemd_is_listening()))
            forwarder_stop_reading(service->forwarder, i);

    /* Waiting for a slow port ages the frames of all the others. */
    int64_t patience_ns = min_i64(topology_longest_max_age_ns(topology) / 4, LEAVING_NS);
    if (hands_over)
        patience_ns = LEAVING_NS + 4 * topology->replication.timeout_ns;
    int64_t limit_ns = clock_now_ns() + patience_ns;
    ev_timer tick;
    ev_timer_init(&tick, on_leaving_tick, 0, 0.002);
    ev_timer_again(service->loop, &tick);
    while (!has_left(service) && clock_now_ns() < limit_ns)
        ev_run(service->loop, EVRUN_ONCE);
    ev_timer_stop(service->loop, &tick);
}

static bool start(struct service *service, int listener, struct problem *problem)
{
    service->server = listener < 0 ? NULL : control_server_create(service, listener);
    estate_restore(&service->estate, service->topology, forwarder_settled_hub(service->forwarder),
                   clock_now_ns());
    forwarder_take_news(service->forwarder);
    service_report_absent(service, ~(port_set)0);
    if ((!service->server && listener >= 0) || !keeper_start(service->keeper))
        return PROBLEM(problem, 0, "cannot start: %s", strerror(errno));
    return realtime_enter(service->realtime, problem);
}

/* The socket appears only once the ports are open, so a script can wait for it. */
static int serve(struct service *service)
{
    struct problem problem;
    const struct sockaddr_un *given = service->control_address;
    struct sockaddr_un address = given ? *given : (struct sockaddr_un){0};
    int listener = given ? control_listener_open(&address, &problem)
                         : control_listener_open_default(&address, service->name, &problem);
    if (listener < 0 && (given || listener == -EADDRINUSE)) {
        warnx("%s", problem.text);
        return EXIT_FAILURE;
    }
    if (listener < 0)
        log_warning(service->log, "%s; running without it, unless given --socket PATH",
                    problem.text);

    bool started = start(service, listener, &problem);
    if (started) {
        log_line(service->log, "ready%s%s", service->server ? "; control socket " : "",
                 service->server ? address.sun_path : "");
        ev_run(service->loop, 0);
        leave(service);
        estate_save(&service->estate, service->topology, forwarder_hub(service->forwarder));
        log_line(service->log, "stopped");
    } else {
        warnx("%s", problem.text);
    }

    control_server_destroy(service->server);
    if (listener >= 0)
        control_listener_close(listener, &address);
    return started ? EXIT_SUCCESS : EXIT_FAILURE;
}

int service_run(struct service *service)
{
    signal(SIGPIPE, SIG_IGN);
    signal(SIGCHLD, SIG_DFL);
    /* The hub keeps its capabilities, and `on_event` gets none. */
    prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_CLEAR_ALL, 0, 0, 0);
    estate_claim(&service->estate);
    /* libev's default loop would reap the children that the hook waits for. */
    service->loop = ev_loop_new(EVBACKEND_EPOLL | EVFLAG_NOENV);
    service->log = service->loop ? log_start() : NULL;
    if (!service->log) {
        warn("cannot start");
        return EXIT_FAILURE;
    }

    static const int numbers[] = {SIGTERM, SIGINT, SIGHUP};
    ev_signal signals[COUNT_OF(numbers)];
    for (size_t i = 0; i < COUNT_OF(signals); i++) {
        ev_signal_init(&signals[i], numbers[i] == SIGHUP ? on_hangup : on_stop_signal, numbers[i]);
        signals[i].data = service;
        ev_signal_start(service->loop, &signals[i]);
    }
    ev_prepare_init(&service->changed, on_changed);
    service->changed.data = service;

    int status = EXIT_FAILURE;
    if (assemble(service))
        status = serve(service);
    else
        warn("cannot start");

    take_apart(service);
    log_stop(service->log);
    estate_close(&service->estate);
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        ev_signal_stop(service->loop, &signals[i]);
    ev_loop_destroy(service->loop);
    return status;
}
