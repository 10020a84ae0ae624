/* The real hub in the star. */
#include "../unit/support.h"
#include "ftt_star.h"

static struct send_result send_frames(void *self, const struct frame *const *frames, unsigned count,
                                      int64_t send_by_ns)
{
    struct star_node *node = self;
    struct star *star = node->star;
    for (unsigned i = 0; i < count; i++) {
        star_link_send(node, &node->link.from_hub, frames[i]);
        if (!node->port && ftt_trigger_uses(star->topology->ftt.trigger_id, frames[i]->id))
            star->hub.trigger[star->hub.trigger_count++] = *frames[i];
    }
    return (struct send_result){count, SEND_DONE};
}

static void on_event(void *context, const struct event *event)
{
    struct star *star = context;
    if (event->kind == EVENT_PORT)
        assert_int_equal(event->change.verdict.cause, CAUSE_NONE);
    star->tally.untimely +=
        event->kind == EVENT_GUARDIAN && event->guardian.kind == GUARDIAN_OFFENCE;
}

void star_hub_start(struct star *star, const struct topology *topology, bool is_reload)
{
    struct star_hub *hub = &star->hub;
    struct instance *core =
        instance_create(topology, (struct event_listener){star, on_event}, 0, star->now_ns);
    if (is_reload) {
        instance_flush(hub->core, topology, star->now_ns);
        instance_adopt(core, hub->core);
    }
    for (unsigned port = 0; port < topology->port_count; port++) {
        instance_set_driver(core, port,
                            (struct port_driver){&star->nodes[port], .send = send_frames});
        instance_set_link(core, port, (struct port_link){true, true, .has_controller = true},
                          star->now_ns);
    }
    instance_destroy(hub->core);
    hub->core = core;
    hub->master = ftt_schedule_master(core->schedule);
    hub->due_ns = star->now_ns;
}

void star_hub_receive(struct star *star, unsigned port, const struct frame *frame)
{
    struct star_hub *hub = &star->hub;
    if (hub->shadow)
        ftt_master_classify(hub->shadow, port, frame, star->now_ns);
    if (!hub->unread.count)
        hub->read_ns = star->now_ns + star_delay_ns(star, star->topology->ports[port].hub_delay_ns);
    struct frame unread = *frame;
    unread.reserved = (uint8_t)port;
    frame_queue_push(&hub->unread, &unread, star->now_ns);
}

int64_t star_hub_deadline(const struct star *star)
{
    const struct star_hub *hub = &star->hub;
    return min_i64(hub->unread.count ? hub->read_ns : NEVER, min_i64(hub->timer_ns, hub->due_ns));
}

void star_hub_run(struct star *star)
{
    struct star_hub *hub = &star->hub;
    while (hub->unread.count) {
        struct stamped_frame read = frame_queue_pop(&hub->unread);
        unsigned port = read.frame.reserved;
        read.frame.reserved = 0;
        instance_receive(hub->core, port, &read.frame, read.time_ns, star->now_ns);
    }
    hub->due_ns = instance_run(hub->core, star->now_ns, star->now_ns);
    int64_t trigger_ns = ftt_master_deadline(hub->master);
    if (hub->due_ns >= trigger_ns)
        hub->due_ns = NEVER;
    if (hub->timer_ns < trigger_ns || hub->trigger_count)
        hub->timer_ns = trigger_ns + star_delay_ns(star, star->timer_lateness_ns);
    if (hub->trigger_count)
        star_begin_cycle(star, hub->trigger, hub->trigger_count);
    hub->trigger_count = 0;
}
