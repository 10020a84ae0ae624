#include "events.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "hub/pair/wire.h"
#include "hub/throttle.h"
#include "linux/clock.h"

struct subject {
    struct throttle throttle;
    bool withholding;
    struct event withheld;
};

struct events {
    struct ev_loop *loop;
    const struct topology *topology;
    struct log *log;
    ev_async *announcement;
    ev_timer catch_up;
    struct wall_clock clock;
    struct subject subjects[MAX_PORTS + 1]; /* each port, then the pair */
    uint64_t count;
    struct event kept[EVENTS_KEPT];
};

void events_describe_mismatch(const struct topology *topology, const struct pair_view *view,
                              char *text, size_t size)
{
    *text = '\0';
    if (view->mismatch == MISMATCH_VERSION)
        snprintf(text, size,
                 "its protocol version is %u and this hub's is %d; run matching releases",
                 view->peer_version, PROTOCOL_VERSION);
    else if (view->mismatch == MISMATCH_TOPOLOGY)
        snprintf(text, size, "its topology differs from this hub's; give both the same file");
    else if (view->mismatch == MISMATCH_SAME_HUB)
        snprintf(text, size, "it runs as hub %s too; start one of them with --hub %s",
                 topology->hubs[topology->self], topology->hubs[!topology->self]);
}

static void describe_pair(const struct topology *topology, const struct pair_view *view, FILE *out)
{
    char mismatch[MISMATCH_TEXT_SIZE];
    events_describe_mismatch(topology, view, mismatch, sizeof mismatch);
    fprintf(out, "peer %s: %s%s%s", topology->hubs[!topology->self], peer_state_name(view->peer),
            *mismatch ? ", " : "", mismatch);
    unsigned shared = 0;
    for (unsigned i = 0; i < topology->port_count; i++)
        shared += topology->ports[i].kind == KIND_SHARED;
    if (shared)
        fprintf(out, "; this hub serves %d of %u shared ports", __builtin_popcountll(view->serving),
                shared);
}

static void describe_port(const struct topology *topology, const struct event *event, FILE *out)
{
    const struct port_event *change = &event->change;
    const struct port_settings *port = &topology->ports[change->port];
    const char *why = event->absence ? event->absence : cause_name(change->verdict.cause);
    fprintf(out, "port %s (%s): %s%s%s; bfc=%u dbc=%u nackc=%u", port->name, port->interface,
            port_state_name(change->verdict.state), why ? ", " : "", why ? why : "",
            change->counters.bfc, change->counters.dbc, change->counters.nackc);
    if (change->wait_ns && change->verdict.state == PORT_DISABLED)
        fprintf(out, "; returns after %.15g ms of quiet", ns_to_ms(change->wait_ns));
}

void events_describe(const struct topology *topology, const struct event *event, char *text,
                     size_t size)
{
    *text = '\0';
    FILE *out = fmemopen(text, size, "w");
    if (!out)
        return;
    if (event->of_pair)
        describe_pair(topology, &event->view, out);
    else
        describe_port(topology, event, out);
    if (event->skipped)
        fprintf(out, "; %" PRIu64 " changes left out", event->skipped);
    fclose(out);
}

static void publish_if_allowed(struct events *events, struct subject *subject)
{
    if (!subject->withholding || !throttle_pass(&subject->throttle, clock_now_ns()))
        return;
    subject->withholding = false;
    events->kept[events->count++ % EVENTS_KEPT] = subject->withheld;

    char text[400];
    events_describe(events->topology, &subject->withheld, text, sizeof text);
    log_line(events->log, "%s", text);
    if (events->announcement)
        ev_async_send(events->loop, events->announcement);
}

static void on_catch_up(struct ev_loop *loop, ev_timer *watcher, int received)
{
    struct events *events = watcher->data;
    bool withholding = false;
    for (unsigned i = 0; i < COUNT_OF(events->subjects); i++) {
        publish_if_allowed(events, &events->subjects[i]);
        withholding |= events->subjects[i].withholding;
    }
    if (!withholding)
        ev_timer_stop(loop, watcher);
}

static void add(struct events *events, struct subject *subject, struct event event, int64_t time_ns)
{
    wall_clock_read(&events->clock);
    event.wall_ns = time_ns + events->clock.offset_ns;
    event.skipped = subject->withholding ? subject->withheld.skipped + 1 : 0;
    subject->withheld = event;
    subject->withholding = true;
    publish_if_allowed(events, subject);
    if (subject->withholding && !ev_is_active(&events->catch_up))
        ev_timer_again(events->loop, &events->catch_up);
}

void events_add(struct events *events, const struct port_event *change, const char *absence)
{
    add(events, &events->subjects[change->port],
        (struct event){.change = *change, .absence = absence}, change->time_ns);
}

void events_add_pair(struct events *events, const struct pair_event *change)
{
    add(events, &events->subjects[MAX_PORTS], (struct event){.of_pair = true, .view = change->view},
        change->time_ns);
}

struct events *events_create(struct ev_loop *loop, const struct topology *topology, struct log *log)
{
    struct events *events = calloc(1, sizeof *events);
    if (!events)
        return NULL;
    events->loop = loop;
    events->topology = topology;
    events->log = log;
    ev_timer_init(&events->catch_up, on_catch_up, 0, 0.25);
    events->catch_up.data = events;
    for (unsigned i = 0; i < COUNT_OF(events->subjects); i++)
        events->subjects[i].throttle.open_ns = LONG_AGO;
    return events;
}

void events_destroy(struct events *events)
{
    if (events)
        ev_timer_stop(events->loop, &events->catch_up);
    free(events);
}

uint64_t events_count(const struct events *events)
{
    return events->count;
}

const struct event *events_get(const struct events *events, uint64_t number)
{
    bool kept = number < events->count && events->count - number <= EVENTS_KEPT;
    return kept ? &events->kept[number % EVENTS_KEPT] : NULL;
}

void events_announce_to(struct events *events, ev_async *watcher)
{
    events->announcement = watcher;
}
