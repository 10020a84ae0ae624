#include "service.h"

#include <err.h>
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "control_listener.h"
#include "control_server.h"
#include "linux/clock.h"
#include "recorder.h"

#define LEAVING_NS (500 * NS_PER_MS)

static void on_port_changed(void *context, const struct port_event *event)
{
    struct service *service = context;
    const char *absence = forwarder_link(service->forwarder, event->port)->absence;
    events_add(service->events, (struct event){EVENT_PORT, .change = *event, .absence = absence},
               event->time_ns);
    if (event->verdict.state == PORT_DISABLED &&
        event->port < topology_node_ports(service->topology))
        recorder_note_isolation(service->recorder, event->port, cause_name(event->verdict.cause));
}

static void on_pair_changed(void *context, const struct pair_event *event)
{
    struct service *service = context;
    events_add(service->events, (struct event){EVENT_PEER, .view = event->view}, event->time_ns);
}

static void on_guardian_report(void *context, const struct guardian_event *event)
{
    struct service *service = context;
    events_add(service->events, (struct event){EVENT_GUARDIAN, .guardian = *event}, event->time_ns);
    if (event->news == GUARDIAN_WOULD_DISABLE)
        recorder_note_isolation(service->recorder, event->port, "observed");
}

static void on_stop_signal(struct ev_loop *loop, ev_signal *watcher, int events)
{
    ev_break(loop, EVBREAK_ALL);
}

static bool assemble(struct service *service)
{
    service->events = events_create(service->loop, service->topology, service->log);
    service->recorder = service->events ? recorder_create(service) : NULL;
    service->keeper = service->recorder ? keeper_create(service->topology, service->log) : NULL;
    if (service->keeper)
        service->forwarder = forwarder_create(
            service->loop, service->topology, service->keeper,
            (struct hub_listener){service, on_port_changed, on_pair_changed, on_guardian_report});
    return service->forwarder;
}

/* Ports start absent, so the hub reports no change for those that stay so. */
static void attach_ports(struct service *service)
{
    forwarder_take_news(service->forwarder);
    for (unsigned i = 0; i < service->topology->port_count; i++) {
        struct port_event event = {clock_now_ns(), i, .verdict = {PORT_ABSENT, CAUSE_NONE}};
        if (service->topology->ports[i].interface[0] &&
            !forwarder_link(service->forwarder, i)->link.up)
            on_port_changed(service, &event);
    }
}

/* Hands the shared ports over first, so that the peer need not wait for a timeout. */
static void leave(struct service *service)
{
    struct pair *pair = hub_pair(forwarder_settled_hub(service->forwarder));
    if (!pair)
        return;
    pair_leave(pair);
    int64_t limit_ns = clock_now_ns() + LEAVING_NS + 4 * service->topology->replication.timeout_ns;
    while (!pair_has_left(pair) && clock_now_ns() < limit_ns)
        ev_run(service->loop, EVRUN_ONCE);
}

/* The socket appears only once the ports are open, so a script can wait for it. */
static int serve(struct service *service, const struct sockaddr_un *given_address)
{
    struct problem problem;
    struct sockaddr_un address = given_address ? *given_address : (struct sockaddr_un){0};
    int listener = given_address ? control_listener_open(&address, &problem)
                                 : control_listener_open_default(&address, service->name, &problem);
    if (listener < 0 && (given_address || listener == -EADDRINUSE)) {
        warnx("%s", problem.text);
        return EXIT_FAILURE;
    }

    struct control_server *server = listener < 0 ? NULL : control_server_create(service, listener);
    service->server = server;
    attach_ports(service);
    bool started = (server || listener < 0) && keeper_start(service->keeper);
    if (started) {
        if (!server)
            log_line(service->log, "%s; running without it, unless given --socket PATH",
                     problem.text);
        log_line(service->log, "ready%s%s", server ? "; control socket " : "",
                 server ? address.sun_path : "");
        ev_run(service->loop, 0);
        leave(service);
        log_line(service->log, "stopped");
    } else {
        warn("cannot start");
    }

    control_server_destroy(server);
    if (listener >= 0)
        control_listener_close(listener, &address);
    return started ? EXIT_SUCCESS : EXIT_FAILURE;
}

int service_run(const char *name, const struct topology *topology,
                const struct sockaddr_un *control_address)
{
    signal(SIGPIPE, SIG_IGN);
    struct service service = {.name = name, .topology = topology};
    service.loop = ev_default_loop(EVBACKEND_EPOLL | EVFLAG_NOENV);
    service.log = service.loop ? log_start() : NULL;
    if (!service.log) {
        warn("cannot start");
        return EXIT_FAILURE;
    }

    static const int stop_signals[] = {SIGTERM, SIGINT};
    ev_signal stops[COUNT_OF(stop_signals)];
    for (size_t i = 0; i < COUNT_OF(stops); i++) {
        ev_signal_init(&stops[i], on_stop_signal, stop_signals[i]);
        ev_signal_start(service.loop, &stops[i]);
    }

    int status = EXIT_FAILURE;
    if (assemble(&service))
        status = serve(&service, control_address);
    else
        warn("cannot start");

    forwarder_destroy(service.forwarder);
    keeper_destroy(service.keeper);
    recorder_destroy(service.recorder);
    events_destroy(service.events);
    log_stop(service.log);
    for (size_t i = 0; i < COUNT_OF(stops); i++)
        ev_signal_stop(service.loop, &stops[i]);
    ev_loop_destroy(service.loop);
    return status;
}
