#include "reload.h"

#include <stdlib.h>

#include "commands.h"
#include "config/topology_file.h"
#include "config/wiring.h"
#include "control/server.h"
#include "events/recorder.h"
#include "os/worker.h"
#include "report/status.h"
#include "schedule/schedule.h"
#include "topology/port_indices.h"

struct reload {
    struct service *service;
    struct worker *worker;
    uint64_t begun;
    bool under_way, asked_again;
    struct problem problem;
    struct changeover next; /* with no topology if there was a problem */
};

static void discard(struct topology *topology, struct hub *hub)
{
    hub_destroy(hub);
    if (topology)
        topology_free(topology);
    free(topology);
}

static void prepare(void *context)
{
    struct reload *reload = context;
    const struct service *service = reload->service;
    struct topology *topology = calloc(1, sizeof *topology);
    problem_describe(&reload->problem, 0, "out of memory");
    bool good = topology && topology_load(topology, service->file, &reload->problem) &&
                wiring_select_hub(topology, service->name, &reload->problem) &&
                timekeeper_allows_reload(service->topology, topology, &reload->problem);
    if (good)
        topology_keep_indices(topology, service->topology);
    struct hub *hub = good ? forwarder_make_hub(service->forwarder, topology) : NULL;
    if (hub)
        reload->next = (struct changeover){
            topology, hub, topology_common_ports(service->topology, topology), .links = {{0}}};
    else
        discard(topology, NULL);
}

static void begin(struct reload *reload)
{
    reload->begun++;
    reload->under_way = true;
    reload->asked_again = false;
    worker_start(reload->worker);
}

static void finish(struct reload *reload, json_t *answer)
{
    control_server_answer(reload->service->server, (struct ticket){reload, reload->begun}, answer);
    reload->next.topology = NULL;
    reload->next.hub = NULL;
    reload->under_way = false;
    if (reload->asked_again)
        begin(reload);
}

static void refuse(struct reload *reload)
{
    char line[16] = "";
    if (reload->problem.line)
        snprintf(line, sizeof line, ":%u", reload->problem.line);
    json_t *answer =
        commands_refusal("%s%s: %s", reload->service->file, line, reload->problem.text);
    json_object_set_new(answer, "in_file", json_true());
    log_warning(reload->service->log, "reload refused, and nothing changed: %s",
                json_string_value(json_object_get(answer, "error")));
    finish(reload, answer);
}

static void on_keeper_ready(void *context)
{
    struct reload *reload = context;
    struct service *service = reload->service;
    struct topology *old = service->topology;
    struct topology *new = reload->next.topology;
    port_set added = topology_port_set(new) & ~reload->next.kept;
    port_set removed = topology_port_set(old) & ~reload->next.kept;
    json_t *answer = json_pack("{s:o, s:o}", "added", report_port_names(new, added), "removed",
                               report_port_names(old, removed));

    forwarder_wind_up(service->forwarder, &reload->next);
    events_change_topology(service->events, new);
    service->topology = new;
    discard(old, forwarder_change_over(service->forwarder, &reload->next));
    recorder_renew_allowances(service->recorder);
    service_report_absent(service, added);
    service_note_change(service);
    log_line(service->log, "reloaded %s: %u ports added, %u removed", service->file,
             port_set_count(added), port_set_count(removed));
    finish(reload, answer);
}

static void on_prepared(void *context)
{
    struct reload *reload = context;
    if (reload->next.topology && forwarder_begin_changeover(reload->service->forwarder,
                                                            &reload->next, on_keeper_ready, reload))
        return;
    if (reload->next.topology)
        problem_describe(&reload->problem, 0, "a driver is keeping the hub busy; try again");
    discard(reload->next.topology, reload->next.hub);
    refuse(reload);
}

struct ticket reload_request(struct reload *reload)
{
    struct ticket ticket = {reload, reload->begun + 1};
    if (reload->under_way)
        reload->asked_again = true;
    else
        begin(reload);
    return ticket;
}

struct reload *reload_create(struct service *service)
{
    struct reload *reload = calloc(1, sizeof *reload);
    if (!reload)
        return NULL;
    reload->service = service;
    reload->worker = worker_create(service->loop, (struct job){reload, prepare, on_prepared});
    if (reload->worker)
        return reload;
    free(reload);
    return NULL;
}

void reload_destroy(struct reload *reload)
{
    if (!reload)
        return;
    /* A file that hangs, as a pipe can, would have the worker use what is freed next. */
    if (!worker_destroy(reload->worker))
        _Exit(EXIT_SUCCESS);
    discard(reload->next.topology, reload->next.hub);
    free(reload);
}
