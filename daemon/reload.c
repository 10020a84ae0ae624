#include "reload.h"

#include <stdlib.h>

#include "config/topology_file.h"
#include "config/wiring.h"
#include "os/worker.h"
#include "report/json.h"
#include "topology/port_indices.h"

struct reload {
    struct log *log;
    struct forwarder *forwarder;
    const char *file, *hub_name;
    struct reload_listener listener;
    struct completion completion;
    struct worker *worker;
    uint64_t begun;
    bool under_way, asked_again;

    /* What the worker has prepared. Both pointers are NULL if there was a problem. */
    struct problem problem;
    struct topology *topology;
    struct instance *instance;
    struct link_reload links;
};

static void discard(struct topology *topology, struct instance *instance)
{
    instance_destroy(instance);
    if (topology)
        topology_free(topology);
    free(topology);
}

/* On the worker's thread. Only a reload changes the running topology, so it may be read here. */
static void prepare(void *context)
{
    struct reload *reload = context;
    const struct topology *running = forwarder_instance(reload->forwarder)->topology;
    struct topology *topology = calloc(1, sizeof *topology);
    problem_describe(&reload->problem, 0, "out of memory");
    if (topology && topology_load(topology, reload->file, &reload->problem) &&
        wiring_select_hub(topology, reload->hub_name, &reload->problem) &&
        instance_may_reload(running, topology, &reload->problem)) {
        topology_keep_indices(topology, running);
        reload->instance = forwarder_make_instance(reload->forwarder, topology);
    }
    if (!reload->instance) {
        discard(topology, NULL);
        return;
    }
    reload->topology = topology;
    reload->links = (struct link_reload){.topology = topology,
                                         .kept = topology_common_ports(running, topology)};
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
    reload->completion.done(reload->completion.context, (struct ticket){reload, reload->begun},
                            answer);
    reload->topology = NULL;
    reload->instance = NULL;
    reload->under_way = false;
    if (reload->asked_again)
        begin(reload);
}

static void refuse(struct reload *reload)
{
    char line[16] = "";
    if (reload->problem.line)
        snprintf(line, sizeof line, ":%u", reload->problem.line);
    json_t *answer = report_refusal("%s%s: %s", reload->file, line, reload->problem.text);
    json_object_set_new(answer, "in_file", json_true());
    log_warning(reload->log, "reload refused, and nothing changed: %s",
                json_string_value(json_object_get(answer, "error")));
    finish(reload, answer);
}

static void on_ports_opened(void *context)
{
    struct reload *reload = context;
    const struct topology *running = forwarder_instance(reload->forwarder)->topology;
    port_set added = topology_port_set(reload->topology) & ~reload->links.kept;
    port_set removed = topology_port_set(running) & ~reload->links.kept;
    json_t *answer = json_pack("{s:o, s:o}", "added", report_port_names(reload->topology, added),
                               "removed", report_port_names(running, removed));

    forwarder_flush(reload->forwarder, &reload->links);
    struct topology *old =
        reload->listener.exchange_topology(reload->listener.context, reload->topology);
    discard(old, forwarder_switch(reload->forwarder, reload->instance, &reload->links));
    reload->listener.switched(reload->listener.context, added);
    log_line(reload->log, "reloaded %s: %u ports added, %u removed", reload->file,
             port_set_count(added), port_set_count(removed));
    finish(reload, answer);
}

static void on_prepared(void *context)
{
    struct reload *reload = context;
    if (reload->instance &&
        forwarder_open_ports(reload->forwarder, &reload->links, on_ports_opened, reload))
        return;
    if (reload->instance)
        problem_describe(&reload->problem, 0, "a driver is keeping the hub busy; try again");
    discard(reload->topology, reload->instance);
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

struct reload *reload_create(struct ev_loop *loop, struct log *log, struct forwarder *forwarder,
                             const char *file, const char *hub_name,
                             struct reload_listener listener, struct completion completion)
{
    struct reload *reload = calloc(1, sizeof *reload);
    if (!reload)
        return NULL;
    reload->log = log;
    reload->forwarder = forwarder;
    reload->file = file;
    reload->hub_name = hub_name;
    reload->listener = listener;
    reload->completion = completion;
    reload->worker =
        worker_create(loop, "reads the topology file", (struct job){reload, prepare, on_prepared});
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
    discard(reload->topology, reload->instance);
    free(reload);
}
