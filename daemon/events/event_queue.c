#include "events/event_queue.h"

#include <stdlib.h>

#include "base/throttle.h"
#include "linux/clock.h"
#include "report/status.h"

/* What is throttled by itself: four things about each port, and the pair. */
enum {
    FIRST_OFFENCES = MAX_PORTS,
    FIRST_REHEARSAL = 2 * MAX_PORTS,
    FIRST_REPLICA = 3 * MAX_PORTS,
    THE_PAIR = 4 * MAX_PORTS,
    SUBJECTS,
};

struct subject {
    struct throttle throttle;
    bool withholding;
    struct event withheld;
};

/* The messages share one throttle, and each keeps its own last word. */
struct message_news {
    int64_t wall_ns;
    bool missing, told_missing;
};

struct events {
    struct ev_loop *loop;
    const struct topology *topology;
    struct log *log;
    ev_async *announcements[EVENT_READERS];
    ev_timer catch_up;
    struct wall_clock clock;
    struct subject subjects[SUBJECTS];
    struct throttle message_throttle;
    struct message_news *messages;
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
    return event->guardian.kind != GUARDIAN_WOULD_READMIT &&
           event->guardian.kind != GUARDIAN_MESSAGE_BACK;
}

static void publish(struct events *events, const struct event *event)
{
    json_t *report = report_event(events->topology, event);
    char *text = json_dumps(report, REPORT_LINE_FORMAT);
    if (text) {
        char **place = &events->kept[events->count++ % EVENTS_KEPT];
        free(*place);
        *place = text;
        struct log_tags tags = {is_bad_news(event), text_of(report, "port"),
                                text_of(report, "state"), text_of(report, "cause")};
        log_tagged(events->log, tags, "%s", text_of(report, "text"));
    }
    json_decref(report);
    for (int reader = 0; reader < EVENT_READERS; reader++)
        if (events->announcements[reader])
            ev_async_send(events->loop, events->announcements[reader]);
}

static void publish_withheld(struct events *events, struct subject *subject)
{
    subject->withholding = false;
    publish(events, &subject->withheld);
}

/* These two return whether something is still withheld. */
static bool publish_if_allowed(struct events *events, struct subject *subject)
{
    if (subject->withholding && throttle_pass(&subject->throttle, THROTTLE_FOR_LOG, clock_now_ns()))
        publish_withheld(events, subject);
    return subject->withholding;
}

static bool publish_message_if_allowed(struct events *events, uint32_t message)
{
    struct message_news *news = &events->messages[message];
    if (news->missing == news->told_missing)
        return false;
    if (!throttle_pass(&events->message_throttle, THROTTLE_FOR_LOG, clock_now_ns()))
        return true;
    news->told_missing = news->missing;
    struct guardian_event what = {news->missing ? GUARDIAN_MESSAGE_MISSING : GUARDIAN_MESSAGE_BACK,
                                  .id = events->topology->messages.specs[message].id};
    publish(events, &(struct event){EVENT_GUARDIAN, .guardian = what, .wall_ns = news->wall_ns});
    return false;
}

static uint32_t count_messages(const struct events *events)
{
    return events->messages ? events->topology->messages.count : 0;
}

void events_change_topology(struct events *events, const struct topology *topology)
{
    for (unsigned i = 0; i < SUBJECTS; i++)
        if (events->subjects[i].withholding)
            publish_withheld(events, &events->subjects[i]);

    struct message_news *messages = calloc(topology->messages.count + 1, sizeof *messages);
    for (uint32_t i = 0; messages && i < count_messages(events); i++) {
        const struct message_spec *spec =
            message_table_find(&topology->messages, events->topology->messages.specs[i].id);
        if (spec && spec->period_ns)
            messages[spec - topology->messages.specs] = events->messages[i];
    }
    free(events->messages);
    events->messages = messages;
    events->topology = topology;
}

static void on_catch_up(struct ev_loop *loop, ev_timer *watcher, int received)
{
    struct events *events = watcher->data;
    bool withholding = false;
    for (uint32_t i = 0; i < count_messages(events) && !withholding; i++)
        withholding = publish_message_if_allowed(events, i);
    for (unsigned i = 0; i < SUBJECTS; i++)
        withholding |= publish_if_allowed(events, &events->subjects[i]);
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
    return (event->guardian.kind == GUARDIAN_OFFENCE ? FIRST_OFFENCES : FIRST_REHEARSAL) +
           event->guardian.port;
}

static bool add_of_message(struct events *events, const struct event *event)
{
    const struct message_table *table = &events->topology->messages;
    uint32_t message = (uint32_t)(message_table_find(table, event->guardian.id) - table->specs);
    if (!events->messages)
        return false;
    events->messages[message].wall_ns = event->wall_ns;
    events->messages[message].missing = event->guardian.kind == GUARDIAN_MESSAGE_MISSING;
    return publish_message_if_allowed(events, message);
}

static bool add_of_subject(struct events *events, struct event event)
{
    struct subject *subject = &events->subjects[subject_of(&event)];
    event.skipped = subject->withholding ? subject->withheld.skipped + 1 : 0;
    subject->withheld = event;
    subject->withholding = true;
    return publish_if_allowed(events, subject);
}

void events_add(struct events *events, struct event event, int64_t time_ns)
{
    wall_clock_read(&events->clock);
    event.wall_ns = time_ns + events->clock.offset_ns;
    bool withheld = event_is_of_message(&event) ? add_of_message(events, &event)
                                                : add_of_subject(events, event);
    if (withheld && !ev_is_active(&events->catch_up))
        ev_timer_again(events->loop, &events->catch_up);
}

struct events *events_create(struct ev_loop *loop, const struct topology *topology, struct log *log)
{
    struct events *events = calloc(1, sizeof *events);
    if (!events)
        return NULL;
    events->loop = loop;
    events->log = log;
    events->message_throttle.open_ns = LONG_AGO;
    events_change_topology(events, topology);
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
    free(events->messages);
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
