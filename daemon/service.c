#include "service.h"

#include <err.h>
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>

#include "commands.h"
#include "control/listener.h"
#include "events/hook.h"
#include "linux/clock.h"
#include "os/systemd.h"
#include "supervision.h"

#define LEAVING_NS (500 * NS_PER_MS)

struct service {
    struct service_options *options;
    struct fd_store store;
    struct ev_loop *loop;
    ev_prepare changed;
    struct activity_list threads;
    struct log *log;
    struct event_queue *events;
    struct recorder *recorder;
    struct hook *hook;
    struct link_manager *links;
    struct forwarder *forwarder;
    struct reload *reload; /* NULL with no file */
    struct supervision *supervision;
    struct commands commands;
    struct control_server *server; /* NULL with no control socket */
};

/* Something may have changed that systemd or the next hub should know. */
static void note_change(void *context)
{
    struct service *service = context;
    ev_prepare_start(service->loop, &service->changed);
}

static void on_changed(struct ev_loop *loop, ev_prepare *watcher, int events)
{
    struct service *service = watcher->data;
    ev_prepare_stop(loop, watcher);
    fd_store_save(&service->store, forwarder_instance(service->forwarder));
    supervision_note_change(service->supervision);
}

static void record_if_isolated(struct service *service, const struct event *event)
{
    const struct instance *instance = forwarder_instance(service->forwarder);
    const struct port_event *change = &event->change;
    if (event->kind == EVENT_GUARDIAN && event->guardian.kind == GUARDIAN_WOULD_DISABLE)
        recorder_note_isolation(service->recorder, instance, event->guardian.port, "observed");
    else if (event->kind == EVENT_PORT && change->verdict.state == PORT_DISABLED &&
             change->verdict.cause != CAUSE_OPERATOR &&
             instance->topology->ports[change->port].kind != KIND_INTERLINK)
        recorder_note_isolation(service->recorder, instance, change->port,
                                cause_name(change->verdict.cause));
}

static void on_event(void *context, const struct event *event)
{
    struct service *service = context;
    struct event described = *event;
    if (event->kind == EVENT_PORT)
        described.absence = forwarder_socket(service->forwarder, event->change.port)->absence;
    if (event->kind == EVENT_PORT || event->kind == EVENT_PEER)
        note_change(service);
    event_queue_add(service->events, described);
    record_if_isolated(service, event);
}

/* Ports start absent, so the hub reports no change for those that stay so. */
static void report_absent(struct service *service, port_set ports)
{
    const struct topology *topology = service->options->topology;
    FOR_EACH_PORT_IN_ORDER (index, topology, ports) {
        struct port_event change = {clock_now_ns(), index, .verdict = {PORT_ABSENT, CAUSE_NONE}};
        if (topology->ports[index].interface[0] &&
            !forwarder_socket(service->forwarder, index)->link.up)
            on_event(service, &(struct event){EVENT_PORT, change.time_ns, .change = change});
    }
}

static struct topology *exchange_topology(void *context, struct topology *next)
{
    struct service *service = context;
    struct topology *old = service->options->topology;
    service->options->topology = next;
    event_queue_change_topology(service->events, next);
    hook_set_command(service->hook, &next->on_event);
    return old;
}

static void on_reloaded(void *context, port_set added)
{
    struct service *service = context;
    recorder_reset_limits(service->recorder);
    report_absent(service, added);
    note_change(service);
}

static void on_completed(void *context, struct ticket ticket, json_t *answer)
{
    const struct service *service = context;
    control_server_answer(service->server, ticket, answer);
}

static void on_stop_signal(struct ev_loop *loop, ev_signal *watcher, int events)
{
    ev_break(loop, EVBREAK_ALL);
}

static void on_hangup(struct ev_loop *loop, ev_signal *watcher, int events)
{
    struct service *service = watcher->data;
    if (service->reload)
        reload_request(service->reload);
    else
        log_warning(service->log, "there is no file to reload: the hub was started without -c");
}

static bool assemble(struct service *service)
{
    const struct service_options *options = service->options;
    struct ev_loop *loop = service->loop;
    struct log *log = service->log;
    struct completion completion = {service, on_completed};
    ev_set_userdata(loop, &service->threads);
    activity_list_add(&service->threads, log_activity(log), "writes the log");

    service->events = event_queue_create(loop, options->topology, log);
    service->recorder = recorder_create(loop, log, options->name, completion);
    if (!service->events || !service->recorder)
        return false;
    service->hook = hook_create(loop, log, service->events, options->name);
    if (!service->hook)
        return false;
    hook_set_command(service->hook, &options->topology->on_event);

    service->links = link_manager_create(options->topology, log, &service->store);
    if (!service->links)
        return false;
    activity_list_add(&service->threads, link_manager_activity(service->links),
                      "looks after the interfaces");
    service->forwarder = forwarder_create(loop, options->topology, service->links,
                                          (struct event_listener){service, on_event});
    if (!service->forwarder)
        return false;
    if (options->file) {
        struct reload_listener listener = {service, exchange_topology, on_reloaded};
        service->reload = reload_create(loop, log, service->forwarder, options->file, options->name,
                                        listener, completion);
        if (!service->reload)
            return false;
    }
    service->commands =
        (struct commands){options->name, service->forwarder, service->recorder, service->reload,
                          service,       note_change};
    service->supervision = supervision_create(loop, log, service->forwarder, &service->threads);
    return service->supervision;
}

static void take_apart(struct service *service, int status)
{
    /* First, because the next two steps may end the process. */
    forwarder_stop_echoes(service->forwarder);
    if (!link_manager_stop(service->links)) {
        log_warning(service->log, "a call to a driver has not returned; ending without it");
        log_flush(service->log);
        _Exit(status);
    }
    reload_destroy(service->reload);
    supervision_destroy(service->supervision);
    forwarder_destroy(service->forwarder);
    link_manager_destroy(service->links);
    hook_destroy(service->hook);
    recorder_destroy(service->recorder);
    event_queue_destroy(service->events);
}

static void on_leaving_tick(struct ev_loop *loop, ev_timer *watcher, int events)
{
}

static bool has_left(struct service *service)
{
    struct instance *instance = forwarder_settled_instance(service->forwarder);
    if (instance->pair) {
        pair_leave(instance->pair);
        if (!pair_has_left(instance->pair))
            return false;
    }
    return hub_is_drained(instance->hub);
}

static void log_frames_left(const struct service *service)
{
    const struct instance *instance = forwarder_instance(service->forwarder);
    FOR_EACH_PORT (i, instance->hub->node_ports) {
        const struct port_settings *port = &instance->topology->ports[i];
        unsigned left = instance_port_status(instance, i).queued;
        if (left)
            log_warning(service->log, "port %s (%s): frames that still waited for it are lost: %u",
                        port->name, port->interface, left);
    }
}

/* One of a pair hands its shared ports over, so that the peer need not wait for a timeout. Any hub
 * sends what it has read. What it has not read is the next hub's, where systemd keeps the sockets.
 */
static void leave(struct service *service)
{
    const struct topology *topology = service->options->topology;
    const struct pair *pair = forwarder_instance(service->forwarder)->pair;
    bool hands_over = pair && pair_status(pair).view.peer == PEER_UP;
    FOR_EACH_PORT (i, topology_node_set(topology))
        if (!hands_over || (topology->ports[i].kind == KIND_SINGLE && systemd_is_listening()))
            forwarder_stop_reading(service->forwarder, i);

    /* Waiting for a slow port ages the frames of all the others. */
    int64_t wait_ns = min_i64(topology_longest_max_age_ns(topology) / 4, LEAVING_NS);
    if (hands_over)
        wait_ns = LEAVING_NS + 4 * topology->replication.timeout_ns;
    int64_t limit_ns = clock_now_ns() + wait_ns;
    ev_timer tick;
    ev_timer_init(&tick, on_leaving_tick, 0, 0.002);
    ev_timer_again(service->loop, &tick);
    while (!has_left(service) && clock_now_ns() < limit_ns)
        ev_run(service->loop, EVRUN_ONCE);
    ev_timer_stop(service->loop, &tick);
    log_frames_left(service);
}

static bool start(struct service *service, int listener, struct problem *problem)
{
    service->server =
        listener < 0
            ? NULL
            : control_server_create(service->loop, listener, service->events,
                                    (struct request_handler){&service->commands, commands_answer});
    fd_store_restore(&service->store, forwarder_settled_instance(service->forwarder),
                     clock_now_ns());
    forwarder_take_link_events(service->forwarder);
    report_absent(service, ~(port_set)0);
    if ((!service->server && listener >= 0) || !link_manager_start(service->links))
        return PROBLEM(problem, 0, "cannot start: %s", strerror(errno));
    return realtime_enter(service->options->realtime, problem);
}

/* The socket appears only once the ports are open, so a script can wait for it. */
static int serve(struct service *service)
{
    struct problem problem;
    const struct sockaddr_un *given = service->options->control_address;
    struct sockaddr_un address = given ? *given : (struct sockaddr_un){0};
    int listener = given
                       ? control_listener_open(&address, &problem)
                       : control_listener_open_default(&address, service->options->name, &problem);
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
        fd_store_save(&service->store, forwarder_instance(service->forwarder));
        log_line(service->log, "stopped");
    } else {
        warnx("%s", problem.text);
    }

    control_server_destroy(service->server);
    if (listener >= 0)
        control_listener_close(listener, &address);
    return started ? EXIT_SUCCESS : EXIT_FAILURE;
}

int service_run(struct service_options *options)
{
    struct service *service = &(struct service){.options = options};
    signal(SIGPIPE, SIG_IGN);
    signal(SIGCHLD, SIG_DFL);
    /* The hub keeps its capabilities, and `on_event` gets none. */
    prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_CLEAR_ALL, 0, 0, 0);
    fd_store_claim(&service->store);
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

    take_apart(service, status);
    log_stop(service->log);
    fd_store_close(&service->store);
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        ev_signal_stop(service->loop, &signals[i]);
    ev_loop_destroy(service->loop);
    return status;
}
