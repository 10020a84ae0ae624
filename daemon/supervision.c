#include "supervision.h"

#include <stdlib.h>
#include <string.h>

#include "os/systemd.h"
#include "os/worker.h"

/* A port that flaps changes the status line no more often than this. */
#define STATUS_DELAY_S 0.1

struct supervision {
    struct ev_loop *loop;
    const struct forwarder *forwarder;
    struct worker *worker; /* NULL without systemd */
    ev_timer watchdog, changed;
    bool told_ready;
    char lines[2048];
};

static void describe(const struct instance *instance, FILE *out)
{
    const struct topology *topology = instance->topology;
    unsigned ports = topology_node_ports(topology);
    fprintf(out, "%u port%s", ports, ports == 1 ? "" : "s");
    for (enum port_state state = PORT_DISABLED; state <= PORT_ABSENT; state++) {
        const char *lead = state == PORT_DISABLED ? "; isolated: " : "; absent: ";
        FOR_EACH_PORT_IN_ORDER (i, topology, topology_port_set(topology)) {
            struct verdict verdict = instance_port_status(instance, i).verdict;
            if (verdict.state != state)
                continue;
            fprintf(out, "%s%s", lead, topology->ports[i].name);
            if (verdict.cause != CAUSE_NONE)
                fprintf(out, " (%s)", cause_name(verdict.cause));
            lead = ", ";
        }
    }
    if (instance->pair)
        fprintf(out, "; peer %s", peer_state_name(pair_status(instance->pair).view.peer));
}

static void send_lines(void *context)
{
    systemd_notify(((struct supervision *)context)->lines);
}

static void on_sent(void *context)
{
}

static void on_due(struct ev_loop *loop, ev_timer *watcher, int events)
{
    struct supervision *supervision = watcher->data;
    if (worker_is_busy(supervision->worker)) {
        supervision_note_change(supervision);
        return;
    }
    ev_timer_stop(loop, &supervision->changed);
    FILE *out = fmemopen(supervision->lines, sizeof supervision->lines, "w");
    if (!out)
        return;
    fprintf(out, "%s%sSTATUS=", supervision->told_ready ? "" : "READY=1\n",
            ev_is_active(&supervision->watchdog) ? "WATCHDOG=1\n" : "");
    describe(forwarder_instance(supervision->forwarder), out);
    fclose(out);
    /* systemd refuses a line that is cut inside a character. */
    text_make_printable(strstr(supervision->lines, "STATUS="));
    supervision->told_ready = true;
    worker_start(supervision->worker);
}

struct supervision *supervision_create(struct ev_loop *loop, const struct forwarder *forwarder)
{
    struct supervision *supervision = calloc(1, sizeof *supervision);
    if (!supervision || !systemd_is_listening())
        return supervision;
    supervision->loop = loop;
    supervision->forwarder = forwarder;
    supervision->worker = worker_create(loop, (struct job){supervision, send_lines, on_sent});
    if (!supervision->worker) {
        free(supervision);
        return NULL;
    }
    double period_s = (double)systemd_watchdog_ns() / (double)NS_PER_S / 3;
    ev_timer_init(&supervision->watchdog, on_due, 0, period_s);
    ev_timer_init(&supervision->changed, on_due, 0, STATUS_DELAY_S);
    supervision->watchdog.data = supervision->changed.data = supervision;
    ev_timer_again(loop, &supervision->watchdog);
    ev_timer_start(loop, &supervision->changed);
    return supervision;
}

void supervision_destroy(struct supervision *supervision)
{
    if (supervision && supervision->worker) {
        ev_timer_stop(supervision->loop, &supervision->watchdog);
        ev_timer_stop(supervision->loop, &supervision->changed);
        if (!worker_destroy(supervision->worker))
            return;
    }
    free(supervision);
}

void supervision_note_change(struct supervision *supervision)
{
    if (supervision->worker && !ev_is_active(&supervision->changed))
        ev_timer_again(supervision->loop, &supervision->changed);
}
