#include "instance/instance.h"

#include <stdlib.h>

#include "schedule/ftt/ftt_schedule.h"
#include "schedule/tdma/tdma_schedule.h"

static void report(const struct instance *instance, struct event event)
{
    instance->listener.on_event(instance->listener.context, &event);
}

static void on_port_changed(void *context, const struct port_event *event)
{
    struct instance *instance = context;
    if (instance->guardian && event->previous_state == PORT_DISABLED &&
        event->verdict.state != PORT_DISABLED)
        guardian_reset_score(instance->guardian, event->port);
    report(instance, (struct event){EVENT_PORT, event->time_ns, .change = *event});
}

static void on_frames_expired(void *context, const struct expiry_event *event)
{
    report(context, (struct event){EVENT_EXPIRY, event->time_ns, .expiry = *event});
}

static void on_guardian_report(void *context, const struct guardian_event *event)
{
    report(context, (struct event){EVENT_GUARDIAN, event->time_ns, .guardian = *event});
}

static void on_replica_changed(void *context, const struct voter_event *event)
{
    report(context, (struct event){EVENT_REPLICA, event->time_ns, .replica = *event});
}

static void on_peer_changed(void *context, const struct pair_event *event)
{
    report(context, (struct event){EVENT_PEER, event->time_ns, .view = event->view});
}

/* Each of these attaches one option if the topology needs it, and is false when out of memory. */

static bool attach_history(struct instance *instance)
{
    if (!instance->topology->recorder.frames)
        return true;
    hub_add_observer(instance->hub, history_observer(&instance->history));
    return history_init(&instance->history, instance->topology->recorder.frames);
}

static bool attach_schedule(struct instance *instance)
{
    struct hub *hub = instance->hub;
    if (!topology_cycle_ns(instance->topology))
        return true;
    instance->schedule =
        instance->topology->tdma ? tdma_schedule_create(hub) : ftt_schedule_create(hub);
    if (!instance->schedule)
        return false;
    /* One of two hubs starts as a follower that serves no port. */
    if (instance->topology->interlink_count) {
        hub->timed_ports = 0;
        schedule_set_leading(instance->schedule, false);
    }
    hub_add_observer(hub, schedule_observer(instance->schedule));
    return hub_set_shaper(hub, schedule_shaper(instance->schedule));
}

/* The guardian asks the schedule about each frame, so there is a guardian wherever there is a
 * cycle. */
static bool attach_guardian(struct instance *instance)
{
    bool is_needed = false;
    FOR_EACH_PORT (index, instance->hub->all_ports)
        is_needed |= topology_guards(instance->topology, index);
    if (!is_needed)
        return true;
    struct filter cycle =
        instance->schedule ? schedule_filter(instance->schedule) : (struct filter){0};
    instance->guardian = guardian_create(instance->topology, cycle, instance, on_guardian_report);
    instance->hub->policer = guardian_filter(instance->guardian);
    return instance->guardian;
}

static bool attach_duplicate_filter(struct instance *instance)
{
    if (!duplicate_filter_is_needed(instance->topology))
        return true;
    instance->duplicates = duplicate_filter_create(instance->topology);
    hub_add_filter(instance->hub, duplicate_filter_as_filter(instance->duplicates));
    return instance->duplicates;
}

static bool attach_voter(struct instance *instance)
{
    if (!voter_is_needed(instance->topology))
        return true;
    instance->voter = voter_create(instance->topology, instance, on_replica_changed);
    hub_add_filter(instance->hub, voter_filter(instance->voter));
    return instance->voter;
}

struct pair_parts instance_pair_parts(struct instance *instance)
{
    return (struct pair_parts){instance->hub,   instance->guardian,   instance->schedule,
                               instance->voter, instance->duplicates, instance,
                               on_peer_changed};
}

static bool attach_pair(struct instance *instance, uint32_t session)
{
    if (!instance->topology->interlink_count)
        return true;
    instance->pair = pair_create(instance_pair_parts(instance), session);
    return instance->pair;
}

struct instance *instance_create(const struct topology *topology, struct event_listener listener,
                                 uint32_t session, int64_t now_ns)
{
    struct instance *instance = calloc(1, sizeof *instance);
    if (!instance)
        return NULL;
    instance->topology = topology;
    instance->listener = listener;
    instance->hub = hub_create(
        topology, (struct hub_listener){instance, on_port_changed, on_frames_expired}, now_ns);
    /* Filters run in the order in which they are attached. */
    if (instance->hub && attach_history(instance) && attach_schedule(instance) &&
        attach_guardian(instance) && attach_duplicate_filter(instance) && attach_voter(instance) &&
        attach_pair(instance, session))
        return instance;
    instance_destroy(instance);
    return NULL;
}

void instance_destroy(struct instance *instance)
{
    if (!instance)
        return;
    pair_destroy(instance->pair);
    voter_destroy(instance->voter);
    duplicate_filter_destroy(instance->duplicates);
    guardian_destroy(instance->guardian);
    schedule_destroy(instance->schedule);
    history_free(&instance->history);
    hub_destroy(instance->hub);
    free(instance);
}

static void set_time(struct instance *instance, int64_t now_ns)
{
    instance->hub->now_ns = now_ns;
    if (instance->pair)
        pair_check_clock(instance->pair);
}

void instance_receive(struct instance *instance, unsigned index, const struct frame *frame,
                      int64_t received_ns, int64_t now_ns)
{
    set_time(instance, now_ns);
    if (frame->flags & FRAME_ECHO) {
        hub_receive_echo(instance->hub, index, frame, received_ns);
        return;
    }
    struct frame mended;
    if (port_adapter(&instance->hub->ports[index]) == ADAPTER_PCAN_USB &&
        error_frame_is_from_pcan_usb(frame)) {
        mended = error_frame_mend_pcan_usb(frame);
        frame = &mended;
    }
    if (instance->pair)
        pair_receive(instance->pair, index, frame, received_ns);
    else
        hub_receive(instance->hub, index, frame, received_ns);
}

int64_t instance_run(struct instance *instance, int64_t read_until_ns, int64_t now_ns)
{
    set_time(instance, now_ns);
    hub_advance(instance->hub, read_until_ns);
    int64_t deadline_ns = instance->pair ? pair_run(instance->pair, read_until_ns) : NEVER;
    if (instance->guardian)
        deadline_ns = min_i64(deadline_ns, guardian_run(instance->guardian, read_until_ns));
    if (instance->voter)
        deadline_ns = min_i64(deadline_ns, voter_run(instance->voter, read_until_ns));
    if (instance->schedule)
        deadline_ns = min_i64(deadline_ns, schedule_run(instance->schedule));
    return min_i64(deadline_ns, hub_transmit(instance->hub));
}

void instance_set_driver(struct instance *instance, unsigned index, struct port_driver driver)
{
    instance->hub->ports[index].egress.driver = driver;
}

void instance_set_link(struct instance *instance, unsigned index, struct port_link link,
                       int64_t now_ns)
{
    set_time(instance, now_ns);
    port_set_link(instance->hub, &instance->hub->ports[index], link);
    if (instance->schedule)
        schedule_note_link(instance->schedule, index);
    if (instance->pair)
        pair_follow_port(instance->pair, index);
}

void instance_sample_controller(struct instance *instance, unsigned index,
                                const struct controller_sample *sample, int64_t now_ns)
{
    set_time(instance, now_ns);
    port_take_sample(instance->hub, &instance->hub->ports[index], sample);
}

void instance_queue_emptied(struct instance *instance, unsigned index, bool discarded,
                            int64_t now_ns)
{
    set_time(instance, now_ns);
    hub_queue_emptied(instance->hub, index, discarded);
}

void instance_note_gap(struct instance *instance, unsigned index, int64_t now_ns)
{
    set_time(instance, now_ns);
    egress_forget_echoes(&instance->hub->ports[index].egress);
    if (instance->pair)
        pair_note_gap(instance->pair, index);
}

void instance_stop_reading(struct instance *instance, unsigned index)
{
    struct port *port = &instance->hub->ports[index];
    port->link.has_echo = false;
    port_configure_egress(port);
}

void instance_count_overflow(struct instance *instance, unsigned index, uint64_t frames)
{
    instance->hub->ports[index].totals.dropped[LOSS_SOCKET_OVERFLOW] += frames;
    if (frames)
        egress_forget_echoes(&instance->hub->ports[index].egress);
}

static void follow_operator(struct instance *instance, unsigned index)
{
    port_report_change(instance->hub, &instance->hub->ports[index], instance->hub->now_ns);
    if (instance->pair)
        pair_follow_operator(instance->pair, index);
}

void instance_isolate(struct instance *instance, unsigned index, int64_t now_ns)
{
    set_time(instance, now_ns);
    containment_admin_down(&instance->hub->ports[index].containment);
    follow_operator(instance, index);
}

void instance_release(struct instance *instance, unsigned index, int64_t now_ns)
{
    set_time(instance, now_ns);
    containment_release(&instance->hub->ports[index].containment, now_ns);
    follow_operator(instance, index);
}

struct port_status instance_port_status(const struct instance *instance, unsigned index)
{
    struct port_status status = port_status_of(&instance->hub->ports[index]);
    if (instance->pair)
        pair_describe_port(instance->pair, index, &status);
    return status;
}
