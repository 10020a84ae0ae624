#include "events.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "hub/throttle.h"
#include "linux/clock.h"

struct port_events {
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
    struct port_events ports[MAX_PORTS];
    uint64_t count;
    struct event kept[EVENTS_KEPT];
};

void events_describe(const struct topology *topology, const struct event *event, char *text,
                     size_t size)
{
    const struct port_event *change = &event->change;
    const struct port_settings *port = &topology->ports[change->port];
    const char *why = event->absence ? event->absence : cause_name(change->verdict.cause);
    char wait[64] = "";
    char skipped[64] = "";
    if (change->wait_ns && change->verdict.state == PORT_DISABLED)
        snprintf(wait, sizeof wait, "; returns after %.15g ms of quiet", ns_to_ms(change->wait_ns));
    if (event->skipped)
        snprintf(skipped, sizeof skipped, "; %" PRIu64 " changes left out", event->skipped);
    snprintf(text, size, "port %s (%s): %s%s%s; bfc=%u dbc=%u nackc=%u%s%s", port->name,
             port->interface, port_state_name(change->verdict.state), why ? ", " : "",
             why ? why : "", change->counters.bfc, change->counters.dbc, change->counters.nackc,
             wait, skipped);
}

static void publish_if_allowed(struct events *events, struct port_events *port)
{
    if (!port->withholding || !throttle_pass(&port->throttle, clock_now_ns()))
        return;
    port->withholding = false;
    events->kept[events->count++ % EVENTS_KEPT] = port->withheld;

    char text[400];
    events_describe(events->topology, &port->withheld, text, sizeof text);
    log_line(events->log, "%s", text);
    if (events->announcement)
        ev_async_send(events->loop, events->announcement);
}

static void on_catch_up(struct ev_loop *loop, ev_timer *watcher, int received)
{
    struct events *events = watcher->data;
    bool withholding = false;
    for (unsigned i = 0; i < events->topology->port_count; i++) {
        publish_if_allowed(events, &events->ports[i]);
        withholding |= events->ports[i].withholding;
    }
    if (!withholding)
        ev_timer_stop(loop, watcher);
}

void events_add(struct events *events, const struct port_event *change, const char *absence)
{
    struct port_events *port = &events->ports[change->port];
    wall_clock_read(&events->clock);
    port->withheld = (struct event){
        .change = *change,
        .wall_ns = change->time_ns + events->clock.offset_ns,
        .absence = absence,
        .skipped = port->withholding ? port->withheld.skipped + 1 : 0,
    };
    port->withholding = true;
    publish_if_allowed(events, port);
    if (port->withholding && !ev_is_active(&events->catch_up))
        ev_timer_again(events->loop, &events->catch_up);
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
    for (unsigned i = 0; i < MAX_PORTS; i++)
        events->ports[i].throttle.open_ns = LONG_AGO;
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
