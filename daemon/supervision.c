#include "supervision.h"

#include <stdlib.h>
#include <string.h>

#include "linux/clock.h"
#include "os/systemd.h"
#include "os/worker.h"

/* A port that flaps changes the status line no more often than this. */
#define STATUS_DELAY_S 0.1

/* A thread may wait for seconds: for a driver, a disk, or the 10 s of `on_event`. */
#define STUCK_WATCHDOG_TIMES 12
#define LEAST_STUCK_NS (20 * NS_PER_S)

struct supervision {
    struct ev_loop *loop;
    struct log *log;
    struct activity_list *threads;
    int64_t stuck_after_ns;
    const struct activity *stuck; /* NULL while all is well */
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

static void check_threads(struct supervision *supervision)
{
    const struct activity *before = supervision->stuck;
    supervision->stuck =
        activity_find_stuck(supervision->threads, supervision->stuck_after_ns, clock_now_ns());
    if (supervision->stuck && supervision->stuck != before)
        log_warning(supervision->log,
                    "the thread that %s has been stuck for %.0f s; systemd's watchdog gets no more "
                    "keep-alives",
                    supervision->stuck->name,
                    (double)supervision->stuck_after_ns / (double)NS_PER_S);
    else if (before && !supervision->stuck)
        log_line(supervision->log, "the thread that %s is running again", before->name);
}

static void on_due(struct ev_loop *loop, ev_timer *watcher, int events)
{
    struct supervision *supervision = watcher->data;
    bool is_watched = ev_is_active(&supervision->watchdog);
    if (is_watched)
        check_threads(supervision);
    if (worker_is_busy(supervision->worker)) {
        supervision_note_change(supervision);
        return;
    }
    ev_timer_stop(loop, &supervision->changed);
    FILE *out = fmemopen(supervision->lines, sizeof supervision->lines, "w");
    if (!out)
        return;
    fprintf(out, "%s%sSTATUS=", supervision->told_ready ? "" : "READY=1\n",
            is_watched && !supervision->stuck ? "WATCHDOG=1\n" : "");
    /* The log may be what is stuck. */
    if (supervision->stuck)
        fprintf(out, "the thread that %s is stuck; ", supervision->stuck->name);
    describe(forwarder_instance(supervision->forwarder), out);
    fclose(out);
    /* systemd refuses a line that is cut inside a character. */
    text_make_printable(strstr(supervision->lines, "STATUS="));
    supervision->told_ready = true;
    worker_start(supervision->worker);
}

struct supervision *supervision_create(struct ev_loop *loop, struct log *log,
                                       const struct forwarder *forwarder,
                                       struct activity_list *threads)
{
    struct supervision *supervision = calloc(1, sizeof *supervision);
    if (!supervision || !systemd_is_listening())
        return supervision;
    supervision->loop = loop;
    supervision->log = log;
    supervision->forwarder = forwarder;
    supervision->threads = threads;
    supervision->stuck_after_ns =
        max_i64(STUCK_WATCHDOG_TIMES * systemd_watchdog_ns(), LEAST_STUCK_NS);
    supervision->worker =
        worker_create(loop, "notifies systemd", (struct job){supervision, send_lines, on_sent});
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
