#include "events.h"

#include <stdlib.h>

#include "hub/throttle.h"
#include "linux/clock.h"
#include "report.h"

/* What is throttled by itself: three things about each port, the pair, and the messages. */
enum {
    FIRST_OFFENCES = MAX_PORTS,
    FIRST_REHEARSAL = 2 * MAX_PORTS,
    THE_PAIR = 3 * MAX_PORTS,
    THE_MESSAGES,
    SUBJECTS,
};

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
    struct subject subjects[SUBJECTS];
    uint64_t count;
    char *kept[EVENTS_KEPT];
};

static void publish(struct events *events, json_t *report)
{
    char *text = json_dumps(report, REPORT_LINE_FORMAT);
    if (text) {
        char **place = &events->kept[events->count++ % EVENTS_KEPT];
        free(*place);
        *place = text;
        log_line(events->log, "%s", json_string_value(json_object_get(report, "text")));
    }
    json_decref(report);
    if (events->announcement)
        ev_async_send(events->loop, events->announcement);
}

static void publish_if_allowed(struct events *events, struct subject *subject)
{
    if (!subject->withholding ||
        !throttle_pass(&subject->throttle, THROTTLE_FOR_LOG, clock_now_ns()))
        return;
    subject->withholding = false;
    publish(events, report_event(events->topology, &subject->withheld));
}

static void on_catch_up(struct ev_loop *loop, ev_timer *watcher, int received)
{
    struct events *events = watcher->data;
    bool withholding = false;
    for (unsigned i = 0; i < SUBJECTS; i++) {
        publish_if_allowed(events, &events->subjects[i]);
        withholding |= events->subjects[i].withholding;
    }
    if (!withholding)
        ev_timer_stop(loop, watcher);
}

static unsigned subject_of(const struct event *event)
{
    if (event->kind == EVENT_PORT)
        return event->change.port;
    if (event->kind == EVENT_PEER)
        return THE_PAIR;
    if (event_is_of_message(event))
        return THE_MESSAGES;
    return (event->guardian.news == GUARDIAN_OFFENCE ? FIRST_OFFENCES : FIRST_REHEARSAL) +
           event->guardian.port;
}

void events_add(struct events *events, struct event event, int64_t time_ns)
{
    struct subject *subject = &events->subjects[subject_of(&event)];
    wall_clock_read(&events->clock);
    event.wall_ns = time_ns + events->clock.offset_ns;
    event.skipped = subject->withholding ? subject->withheld.skipped + 1 : 0;
    subject->withheld = event;
    subject->withholding = true;
    publish_if_allowed(events, subject);
    if (subject->withholding && !ev_is_active(&events->catch_up))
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
    for (unsigned i = 0; i < SUBJECTS; i++)
        events->subjects[i].throttle.open_ns = LONG_AGO;
    return events;
}

void events_destroy(struct events *events)
{
    if (!events)
        return;
    ev_timer_stop(events->loop, &events->catch_up);
    for (unsigned i = 0; i < EVENTS_KEPT; i++)
        free(events->kept[i]);
    free(events);
}

uint64_t events_count(const struct events *events)
{
    return events->count;
}

const char *events_get(const struct events *events, uint64_t number)
{
    bool kept = number < events->count && events->count - number <= EVENTS_KEPT;
    return kept ? events->kept[number % EVENTS_KEPT] : NULL;
}

void events_announce_to(struct events *events, ev_async *watcher)
{
    events->announcement = watcher;
}
