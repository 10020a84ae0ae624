/* The star's stand-in for a hub: all that the master needs around it. */
#include "base/units.h"
#include "ftt_star.h"

void star_hub_receive(struct star *star, unsigned port, const struct frame *frame)
{
    struct star_hub *hub = &star->hub;
    enum ftt_verdict verdict = ftt_master_classify(hub->master, port, frame, star->now_ns);
    if (hub->shadow)
        star->tally.disagreements +=
            ftt_master_classify(hub->shadow, port, frame, star->now_ns) != verdict;
    star->tally.untimely += verdict == FTT_UNTIMELY;
    if (verdict != FTT_ASKED && verdict != FTT_EVENT)
        return;
    struct frame stored = *frame;
    stored.reserved = (uint8_t)(port + (verdict == FTT_EVENT ? STAR_NODES : 0));
    int64_t delay_ns = star_delay_ns(star, star->topology->ports[port].hub_delay_ns);
    hub->free_ns = max_i64(hub->free_ns, star->now_ns + delay_ns);
    queue_push(&hub->stored, &stored, hub->free_ns);
}

static void forward(struct star *star, struct frame frame)
{
    unsigned source = frame.reserved % STAR_NODES;
    bool is_event = frame.reserved >= STAR_NODES;
    frame.reserved = 0;
    for (unsigned port = 0; port < star->topology->port_count; port++) {
        struct star_node *node = &star->nodes[port];
        if (port != source && is_event)
            queue_push(&star->hub.events[port], &frame, star->now_ns);
        else if (port != source)
            star_link_send(node, &node->link.from_hub, &frame);
    }
}

/* A controller cannot give a frame back, so it gets an event only when it is empty. */
static int64_t pass_event(struct star *star, struct star_node *node)
{
    struct frame_queue *events = &star->hub.events[node->port];
    if (!events->count || node->link.from_hub.count)
        return events->count ? max_i64(node->link.due_ns, star->now_ns + 1) : NEVER;
    const struct frame *frame = &queue_at(events, 0)->frame;
    int64_t wire_ns = wire_time_ns(frame, star->topology->ports[node->port].rates);
    int64_t start_ns = ftt_master_event_start(star->hub.master, wire_ns, star->now_ns);
    if (start_ns > star->now_ns)
        return start_ns;
    star_link_send(node, &node->link.from_hub, frame);
    queue_pop(events);
    return star->now_ns + wire_ns;
}

static void send_trigger(struct star *star)
{
    struct star_hub *hub = &star->hub;
    struct frame frames[FTT_TRIGGER_FRAMES];
    unsigned count = ftt_master_run(hub->master, star->now_ns, frames);
    hub->timer_ns = ftt_master_deadline(hub->master);
    if (!count)
        return;
    hub->timer_ns += star_delay_ns(star, star->timer_lateness_ns);
    for (unsigned i = 0; i < count; i++)
        for (unsigned port = 0; port < star->topology->port_count; port++)
            star_link_send(&star->nodes[port], &star->nodes[port].link.from_hub, &frames[i]);
    star_begin_cycle(star, frames, count);
}

int64_t star_hub_deadline(const struct star *star)
{
    const struct star_hub *hub = &star->hub;
    int64_t stored_ns = hub->stored.count ? queue_at(&hub->stored, 0)->time_ns : NEVER;
    return min_i64(stored_ns, min_i64(hub->timer_ns, hub->events_due_ns));
}

void star_hub_run(struct star *star)
{
    struct star_hub *hub = &star->hub;
    while (hub->stored.count && queue_at(&hub->stored, 0)->time_ns <= star->now_ns)
        forward(star, queue_pop(&hub->stored).frame);
    if (star->now_ns >= hub->timer_ns)
        send_trigger(star);
    hub->events_due_ns = NEVER;
    for (unsigned port = 0; port < star->topology->port_count; port++)
        hub->events_due_ns = min_i64(hub->events_due_ns, pass_event(star, &star->nodes[port]));
}
