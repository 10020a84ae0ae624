#include "hub/hub.h"

#include <stdlib.h>

#include "base/units.h"
#include "hub/egress.h"

enum {
    SHORTEST_FRAME_BITS = 47,
    LEAST_RING_FRAMES = 2048,
    MOST_RING_FRAMES = 32768,
};

struct port {
    unsigned index;
    const struct port_settings *settings;
    struct port_link link;
    struct verdict reported;
    struct containment containment;
    struct controller_watch controller;
    struct port_totals totals;
    uint64_t sent_credited;
    bool stall_weighed;
    struct egress egress;
};

struct hub {
    struct port_io io;
    struct hub_listener listener;
    unsigned port_count;
    unsigned stored_since_run;
    struct ring rings[MAX_PORTS];
    struct port ports[];
};

/* Room for all that the source's wire can bring while some port may still want it. */
static size_t ring_frames(const struct topology *topology, unsigned source)
{
    int64_t max_age_ns = 0;
    for (unsigned i = 0; i < topology->port_count; i++)
        max_age_ns = max_i64(max_age_ns, topology->ports[i].max_age_ns);
    int64_t per_second = topology->ports[source].rates.nominal / SHORTEST_FRAME_BITS;
    int64_t frames = per_second * max_age_ns / NS_PER_S;
    return (size_t)min_i64(max_i64(frames, LEAST_RING_FRAMES), MOST_RING_FRAMES);
}

struct hub *hub_create(const struct topology *topology, struct port_io io,
                       struct hub_listener listener)
{
    struct hub *hub = calloc(1, sizeof *hub + topology->port_count * sizeof *hub->ports);
    if (!hub)
        return NULL;
    hub->io = io;
    hub->listener = listener;
    hub->port_count = topology->port_count;

    for (unsigned i = 0; i < hub->port_count; i++) {
        size_t frames = ring_frames(topology, i);
        struct ring_entry *entries = calloc(frames, sizeof *entries);
        if (!entries) {
            hub_destroy(hub);
            return NULL;
        }
        hub->rings[i] = (struct ring){entries, entries + frames, entries};

        struct port *port = &hub->ports[i];
        port->index = i;
        port->settings = &topology->ports[i];
        containment_init(&port->containment, &port->settings->containment);
        controller_watch_init(&port->controller, &port->settings->containment);
        egress_init(&port->egress, i, port->settings, hub->rings, &hub->io, port->totals.dropped);
        port->reported = containment_verdict(&port->containment);
    }
    return hub;
}

void hub_destroy(struct hub *hub)
{
    for (unsigned i = 0; hub && i < hub->port_count; i++)
        free(hub->rings[i].begin);
    free(hub);
}

static int64_t quiet_needed_ns(const struct containment *containment)
{
    return containment->fault != CAUSE_NONE && !containment->held ? containment->wait_ns : 0;
}

static void report_change(struct hub *hub, struct port *port, int64_t now_ns)
{
    struct verdict verdict = containment_verdict(&port->containment);
    if (verdict.state == port->reported.state && verdict.cause == port->reported.cause)
        return;
    port->reported = verdict;
    struct port_event event = {now_ns, port->index, verdict, port->containment.counters,
                               quiet_needed_ns(&port->containment)};
    hub->listener.port_changed(hub->listener.context, &event);
}

static void readmit_if_due(struct hub *hub, struct port *port, int64_t now_ns)
{
    if (containment_advance(&port->containment, now_ns))
        report_change(hub, port, now_ns);
}

static void weigh(struct hub *hub, struct port *port, unsigned signs, int64_t now_ns)
{
    for (unsigned left = signs; left; left &= left - 1)
        port->totals.errors[__builtin_ctz(left)]++;
    containment_weigh(&port->containment, signs, now_ns);
    report_change(hub, port, now_ns);
}

/* In bus-off a write succeeds and the frame vanishes, so the hub must count it instead. */
static void follow_controller(struct port *port, int64_t now_ns)
{
    bool off = port->controller.state == CONTROLLER_BUS_OFF;
    if (off)
        egress_clear(&port->egress, LOSS_BUS_OFF);
    containment_set_controller_off(&port->containment, off, now_ns);
}

static void follow_egress(struct hub *hub, struct port *port, int64_t now_ns)
{
    unsigned sent = (unsigned)(port->egress.sent - port->sent_credited);
    port->sent_credited = port->egress.sent;
    containment_credit_sent(&port->containment, sent);

    if (port->egress.stalled == port->stall_weighed)
        return;
    port->stall_weighed = port->egress.stalled;
    if (port->egress.stalled) {
        weigh(hub, port, SIGN(TX_STALL), now_ns);
    } else {
        containment_stall_ended(&port->containment);
        report_change(hub, port, now_ns);
    }
}

static int64_t run_egress(struct hub *hub, struct port *port, int64_t now_ns)
{
    int64_t deadline_ns = egress_run(&port->egress, now_ns);
    follow_egress(hub, port, now_ns);
    return deadline_ns;
}

static void receive_error(struct hub *hub, struct port *port, const struct frame *frame,
                          int64_t received_ns)
{
    unsigned signs = error_frame_signs(frame);
    if (signs & (SIGN(RX_OVERFLOW) | SIGN(TX_OVERFLOW)))
        port->totals.dropped[LOSS_CONTROLLER_OVERFLOW]++;
    weigh(hub, port, signs, received_ns);
    if (port->link.has_controller) {
        controller_watch_frame(&port->controller, signs, received_ns);
        follow_controller(port, received_ns);
    }
}

static struct ring_entry *store(struct hub *hub, unsigned source, const struct frame *frame,
                                int64_t received_ns)
{
    struct ring *ring = &hub->rings[source];
    struct ring_entry *entry = ring->next;
    FOR_EACH_PORT (slow, entry->waiting)
        egress_evict(&hub->ports[slow].egress, source);
    ring->next = ring_after(ring, entry);
    *entry = (struct ring_entry){*frame, received_ns, 0, source};
    return entry;
}

static void offer(struct port *port, struct ring_entry *entry)
{
    const struct id_set *deliver = port->settings->deliver;
    if (deliver && !id_set_contains(deliver, entry->frame.id))
        port->totals.filtered++;
    else if (!port->link.up)
        port->totals.dropped[LOSS_ABSENT]++;
    else if (frame_is_fd(&entry->frame) && !port->link.carries_fd)
        port->totals.dropped[LOSS_FD_UNSUPPORTED]++;
    else if (port->containment.controller_off)
        port->totals.dropped[LOSS_BUS_OFF]++;
    else
        egress_offer(&port->egress, entry);
}

static void forward(struct hub *hub, unsigned source, const struct frame *frame,
                    int64_t received_ns, int64_t now_ns)
{
    struct ring_entry *entry = store(hub, source, frame, received_ns);
    for (unsigned i = 0; i < hub->port_count; i++)
        if (i != source)
            offer(&hub->ports[i], entry);

    if (++hub->stored_since_run < EGRESS_BATCH)
        return;
    hub->stored_since_run = 0;
    for (unsigned i = 0; i < hub->port_count; i++)
        run_egress(hub, &hub->ports[i], now_ns);
}

void hub_receive(struct hub *hub, unsigned index, const struct frame *frame, int64_t received_ns,
                 int64_t now_ns)
{
    struct port *port = &hub->ports[index];
    readmit_if_due(hub, port, received_ns);
    if (frame_is_error(frame)) {
        receive_error(hub, port, frame, received_ns);
        return;
    }

    port->totals.received++;
    if (!frame_is_valid(frame)) {
        port->totals.dropped[LOSS_INVALID]++;
    } else if (!containment_admit(&port->containment, received_ns)) {
        port->totals.dropped[LOSS_DISABLED]++;
    } else {
        report_change(hub, port, received_ns);
        forward(hub, index, frame, received_ns, now_ns);
    }
}

void hub_set_link(struct hub *hub, unsigned index, struct port_link link, int64_t now_ns)
{
    struct port *port = &hub->ports[index];
    if (port->link.up && !link.up) {
        egress_clear(&port->egress, LOSS_ABSENT);
        controller_watch_init(&port->controller, &port->settings->containment);
        follow_controller(port, now_ns);
    }
    port->link = link;
    containment_set_present(&port->containment, link.up);
    report_change(hub, port, now_ns);
}

void hub_sample_controller(struct hub *hub, unsigned index, const struct controller_sample *sample,
                           int64_t now_ns)
{
    struct port *port = &hub->ports[index];
    if (!port->link.up || !port->link.has_controller)
        return;

    struct polled_evidence evidence = controller_watch_sample(&port->controller, sample);
    /* The state goes first: it names the fault better than the errors that led to it. */
    weigh(hub, port, evidence.signs, now_ns);
    for (unsigned i = 0; i < evidence.protocol_errors; i++)
        weigh(hub, port, SIGN(PROTOCOL), now_ns);
    for (unsigned i = 0; i < evidence.missing_acks; i++)
        weigh(hub, port, SIGN(NO_ACK), now_ns);
    follow_controller(port, now_ns);
}

void hub_queue_emptied(struct hub *hub, unsigned index, bool discarded, int64_t now_ns)
{
    egress_queue_emptied(&hub->ports[index].egress, discarded);
    follow_egress(hub, &hub->ports[index], now_ns);
}

void hub_count_overflow(struct hub *hub, unsigned index, uint64_t frames)
{
    hub->ports[index].totals.dropped[LOSS_SOCKET_OVERFLOW] += frames;
}

void hub_isolate(struct hub *hub, unsigned index, int64_t now_ns)
{
    containment_hold(&hub->ports[index].containment);
    report_change(hub, &hub->ports[index], now_ns);
}

void hub_release(struct hub *hub, unsigned index, int64_t now_ns)
{
    containment_release(&hub->ports[index].containment, now_ns);
    report_change(hub, &hub->ports[index], now_ns);
}

int64_t hub_run(struct hub *hub, int64_t read_until_ns, int64_t now_ns)
{
    int64_t deadline_ns = NEVER;
    hub->stored_since_run = 0;
    for (unsigned i = 0; i < hub->port_count; i++) {
        struct port *port = &hub->ports[i];
        readmit_if_due(hub, port, read_until_ns);
        if (controller_watch_take_restart(&port->controller, now_ns))
            hub->io.restart_controller(hub->io.context, i);
        deadline_ns = min_i64(deadline_ns, run_egress(hub, port, now_ns));
        deadline_ns = min_i64(deadline_ns, containment_deadline(&port->containment));
        deadline_ns = min_i64(deadline_ns, port->controller.restart_due_ns);
    }
    return deadline_ns;
}

struct port_status hub_port_status(const struct hub *hub, unsigned index)
{
    const struct port *port = &hub->ports[index];
    const struct egress *egress = &port->egress;
    struct port_status status = {
        .verdict = containment_verdict(&port->containment),
        .counters = port->containment.counters,
        .wait_ns = quiet_needed_ns(&port->containment),
        .isolations = port->containment.isolations,
        .sent = egress->sent,
        .queued = egress->ready_count + backlog_length(&egress->backlog) +
                  (egress->kernel_queue != KERNEL_QUEUE_EMPTY),
        .totals = port->totals,
        .has_controller = port->link.up && port->link.has_controller,
        .controller = port->controller.latest,
    };
    status.controller.state = port->controller.state;
    return status;
}
