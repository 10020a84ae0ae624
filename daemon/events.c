#include "events.h"

#include <stdlib.h>

#include "hub/throttle.h"
#include "linux/clock.h"
#include "report.h"

/* What is throttled by itself: four things about each port, the pair, and the messages. */
enum {
    FIRST_OFFENCES = MAX_PORTS,
    FIRST_REHEARSAL = 2 * MAX_PORTS,
    FIRST_REPLICA = 3 * MAX_PORTS,
    THE_PAIR = 4 * MAX_PORTS,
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
    ev_async *announcements[EVENT_READERS];
    ev_timer catch_up;
    struct wall_clock clock;
    struct subject subjects[SUBJECTS];
    uint64_t count;
    char *kept[EVENTS_KEPT];
};

static const char *text_of(const json_t *report, const char *field)
{
    return json_string_value(json_object_get(report, field));
}

static bool is_bad_news(const struct event *event)
{
    if (event->kind == EVENT_PORT)
        return event->change.verdict.cause != CAUSE_NONE ||
               event->change.verdict.state == PORT_ABSENT;
    if (event->kind == EVENT_PEER)
        return event->view.peer == PEER_SILENT || event->view.peer == PEER_MISMATCH;
    if (event->kind == EVENT_REPLICA)
        return event->replica.health != REPLICA_AGREES;
    return event->guardian.news != GUARDIAN_WOULD_READMIT &&
           event->guardian.news != GUARDIAN_MESSAGE_BACK;
}

static void publish(struct events *events, struct subject *subject)
{
    subject->withholding = false;
    json_t *report = report_event(events->topology, &subject->withheld);
    char *text = json_dumps(report, REPORT_LINE_FORMAT);
    if (text) {
        char **place = &events->kept[events->count++ % EVENTS_KEPT];
        free(*place);
        *place = text;
        struct log_tags tags = {is_bad_news(&subject->withheld), text_of(report, "port"),
                                text_of(report, "state"), text_of(report, "cause")};
        log_tagged(events->log, tags, "%s", text_of(report, "text"));
    }
    json_decref(report);
    for (int reader = 0; reader < EVENT_READERS; reader++)
        if (events->announcements[reader])
            ev_async_send(events->loop, events->announcements[reader]);
}

static void publish_if_allowed(struct events *events, struct subject *subject)
{
    if (subject->withholding && throttle_pass(&subject->throttle, THROTTLE_FOR_LOG, clock_now_ns()))
        publish(events, subject);
}

void events_change_topology(struct events *events, const struct topology *topology)
{
    for (unsigned i = 0; i < SUBJECTS; i++)
        if (events->subjects[i].withholding)
            publish(events, &events->subjects[i]);
    events->topology = topology;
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
    if (event->kind == EVENT_REPLICA)
        return FIRST_REPLICA + event->replica.port;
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

void events_announce_to(struct events *events, enum event_reader reader, ev_async *watcher)
{
    events->announcements[reader] = watcher;
}
