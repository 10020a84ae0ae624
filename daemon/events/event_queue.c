#include "events/event_queue.h"

#include <stdlib.h>

#include "base/throttle.h"
#include "linux/clock.h"

/* What is throttled by itself: five things about each port, and the pair. */
enum {
    FIRST_OFFENCES = MAX_PORTS,
    FIRST_DRY_RUN = 2 * MAX_PORTS,
    FIRST_REPLICA = 3 * MAX_PORTS,
    FIRST_EXPIRY = 4 * MAX_PORTS,
    THE_PAIR = 5 * MAX_PORTS,
    SUBJECTS,
};

struct subject {
    struct throttle throttle;
    bool is_pending;
    struct event pending;
};

/* The messages share one throttle, but the latest state of each is always published in the end. */
struct message_state {
    int64_t wall_ns;
    bool missing, published_missing;
};

struct event_queue {
    struct ev_loop *loop;
    const struct topology *topology;
    struct log *log;
    ev_async *announcements[EVENT_READERS];
    ev_timer catch_up;
    struct wall_clock clock;
    struct subject subjects[SUBJECTS];
    struct throttle message_throttle;
    struct message_state *messages;
    uint64_t count;
    char *kept[EVENTS_KEPT];
};

static const char *text_of(const json_t *report, const char *field)
{
    return json_string_value(json_object_get(report, field));
}

static bool is_warning(const struct event *event)
{
    if (event->kind == EVENT_PORT)
        return event->change.verdict.cause != CAUSE_NONE ||
               event->change.verdict.state == PORT_ABSENT;
    if (event->kind == EVENT_PEER)
        return event->view.peer == PEER_SILENT || event->view.peer == PEER_MISMATCH;
    if (event->kind == EVENT_REPLICA)
        return event->replica.health != REPLICA_AGREES;
    if (event->kind == EVENT_EXPIRY)
        return true;
    return event->guardian.kind != GUARDIAN_WOULD_READMIT &&
           event->guardian.kind != GUARDIAN_MESSAGE_BACK;
}

static void publish(struct event_queue *queue, const struct event *event)
{
    json_t *report = report_event(queue->topology, event);
    char *text = json_dumps(report, REPORT_LINE_FORMAT);
    if (text) {
        char **place = &queue->kept[queue->count++ % EVENTS_KEPT];
        free(*place);
        *place = text;
        struct log_tags tags = {is_warning(event), text_of(report, "port"),
                                text_of(report, "state"), text_of(report, "cause")};
        log_tagged(queue->log, tags, "%s", text_of(report, "text"));
    }
    json_decref(report);
    for (int reader = 0; reader < EVENT_READERS; reader++)
        if (queue->announcements[reader])
            ev_async_send(queue->loop, queue->announcements[reader]);
}

static void publish_pending(struct event_queue *queue, struct subject *subject)
{
    subject->is_pending = false;
    publish(queue, &subject->pending);
}

/* These two return whether something is still pending. */
static bool publish_if_allowed(struct event_queue *queue, struct subject *subject)
{
    if (subject->is_pending && throttle_pass(&subject->throttle, THROTTLE_FOR_LOG, clock_now_ns()))
        publish_pending(queue, subject);
    return subject->is_pending;
}

static bool publish_message_if_allowed(struct event_queue *queue, uint32_t message)
{
    struct message_state *state = &queue->messages[message];
    if (state->missing == state->published_missing)
        return false;
    if (!throttle_pass(&queue->message_throttle, THROTTLE_FOR_LOG, clock_now_ns()))
        return true;
    state->published_missing = state->missing;
    struct guardian_event what = {state->missing ? GUARDIAN_MESSAGE_MISSING : GUARDIAN_MESSAGE_BACK,
                                  .id = queue->topology->messages.specs[message].id};
    publish(queue, &(struct event){EVENT_GUARDIAN, .guardian = what, .wall_ns = state->wall_ns});
    return false;
}

static uint32_t count_messages(const struct event_queue *queue)
{
    return queue->messages ? queue->topology->messages.count : 0;
}

void event_queue_change_topology(struct event_queue *queue, const struct topology *topology)
{
    for (unsigned i = 0; i < SUBJECTS; i++)
        if (queue->subjects[i].is_pending)
            publish_pending(queue, &queue->subjects[i]);
    /* A new port may get the index of one that flapped. */
    for (unsigned i = 0; i < SUBJECTS; i++)
        queue->subjects[i].throttle.open_ns = LONG_AGO;

    struct message_state *messages = calloc(topology->messages.count + 1, sizeof *messages);
    for (uint32_t i = 0; messages && i < count_messages(queue); i++) {
        const struct message_spec *spec =
            message_table_find(&topology->messages, queue->topology->messages.specs[i].id);
        if (spec && spec->period_ns)
            messages[spec - topology->messages.specs] = queue->messages[i];
    }
    free(queue->messages);
    queue->messages = messages;
    queue->topology = topology;
}

static void on_catch_up(struct ev_loop *loop, ev_timer *watcher, int received)
{
    struct event_queue *queue = watcher->data;
    bool is_pending = false;
    for (uint32_t i = 0; i < count_messages(queue) && !is_pending; i++)
        is_pending = publish_message_if_allowed(queue, i);
    for (unsigned i = 0; i < SUBJECTS; i++)
        is_pending |= publish_if_allowed(queue, &queue->subjects[i]);
    if (!is_pending)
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
    if (event->kind == EVENT_EXPIRY)
        return FIRST_EXPIRY + event->expiry.port;
    return (event->guardian.kind == GUARDIAN_OFFENCE ? FIRST_OFFENCES : FIRST_DRY_RUN) +
           event->guardian.port;
}

static bool add_of_message(struct event_queue *queue, const struct event *event)
{
    const struct message_table *table = &queue->topology->messages;
    uint32_t message = (uint32_t)(message_table_find(table, event->guardian.id) - table->specs);
    if (!queue->messages)
        return false;
    queue->messages[message].wall_ns = event->wall_ns;
    queue->messages[message].missing = event->guardian.kind == GUARDIAN_MESSAGE_MISSING;
    return publish_message_if_allowed(queue, message);
}

static bool add_of_subject(struct event_queue *queue, struct event event)
{
    struct subject *subject = &queue->subjects[subject_of(&event)];
    event.skipped = subject->is_pending ? subject->pending.skipped + 1 : 0;
    subject->pending = event;
    subject->is_pending = true;
    return publish_if_allowed(queue, subject);
}

void event_queue_add(struct event_queue *queue, struct event event)
{
    wall_clock_read(&queue->clock);
    event.wall_ns = event.time_ns + queue->clock.offset_ns;
    bool withheld =
        event_is_of_message(&event) ? add_of_message(queue, &event) : add_of_subject(queue, event);
    if (withheld && !ev_is_active(&queue->catch_up))
        ev_timer_again(queue->loop, &queue->catch_up);
}

struct event_queue *event_queue_create(struct ev_loop *loop, const struct topology *topology,
                                       struct log *log)
{
    struct event_queue *queue = calloc(1, sizeof *queue);
    if (!queue)
        return NULL;
    queue->loop = loop;
    queue->log = log;
    queue->message_throttle.open_ns = LONG_AGO;
    event_queue_change_topology(queue, topology);
    ev_timer_init(&queue->catch_up, on_catch_up, 0, 0.25);
    queue->catch_up.data = queue;
    return queue;
}

void event_queue_destroy(struct event_queue *queue)
{
    if (!queue)
        return;
    ev_timer_stop(queue->loop, &queue->catch_up);
    for (unsigned i = 0; i < EVENTS_KEPT; i++)
        free(queue->kept[i]);
    free(queue->messages);
    free(queue);
}

uint64_t event_queue_count(const struct event_queue *queue)
{
    return queue->count;
}

const char *event_queue_get(const struct event_queue *queue, uint64_t number)
{
    bool kept = number < queue->count && queue->count - number <= EVENTS_KEPT;
    return kept ? queue->kept[number % EVENTS_KEPT] : NULL;
}

void event_queue_announce_to(struct event_queue *queue, enum event_reader reader, ev_async *watcher)
{
    queue->announcements[reader] = watcher;
}
