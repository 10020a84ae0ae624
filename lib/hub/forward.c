/* A frame's path: receive, classify, filter, route, commit, queue. Start at hub_receive, at the
 * end. The frame is transmitted when the turn ends, by hub_transmit and egress.c. */
#include "hub/forward.h"

#include <assert.h>

#include "can/fingerprint.h"
#include "protocol/multicast_frames.h"

void forward_note_arrival(struct hub *hub, struct port *port, const struct frame *frame,
                          int64_t received_ns)
{
    bool was_on_wire = !frame_is_error(frame);
    if (containment_doubts_wire(&port->containment) && was_on_wire)
        containment_trust_wire(&port->containment, true, received_ns);
    port_readmit_if_due(hub, port, received_ns);
    if (port->egress.has_wire && was_on_wire && frame_is_valid(frame))
        egress_note_received(&port->egress, frame, received_ns);
}

void forward_observe(const struct hub *hub, unsigned index, const struct frame *frame,
                     int64_t received_ns)
{
    for (unsigned i = 0; i < hub->observer_count; i++)
        hub->observers[i].see(hub->observers[i].self, index, frame, received_ns);
}

/* Replicas, and receivers that abort a message, send the same frame with no loop between them. */
static bool is_sent_by_many(const struct topology *topology, const struct frame *frame)
{
    struct protocol_permit permit = protocol_permit(topology, frame->id);
    return permit.spec &&
           (permit.spec->stream.vote || protocol_role(permit.spec, permit.part) == ROLE_RECOVERY);
}

struct arrival forward_classify(const struct hub *hub, const struct port *port,
                                const struct frame *frame, int64_t received_ns)
{
    struct arrival arrival = {
        .frame = frame,
        .port = port->index,
        .received_ns = received_ns,
        .fingerprint = frame_fingerprint(frame),
        .is_isolated = containment_was_isolated(&port->containment, received_ns),
        .fault = port->containment.fault,
    };
    arrival.trace =
        loop_guard_trace(&hub->loops.circling, port->index, arrival.fingerprint, received_ns);
    arrival.is_return = arrival.trace.origin != port->index;
    arrival.has_many_senders =
        hub->topology->messages.count && is_sent_by_many(hub->topology, frame);
    if (arrival.has_many_senders)
        arrival.trace = (struct loop_trace){.origin = (uint8_t)port->index};
    return arrival;
}

struct decision forward_contain(struct hub *hub, struct port *port, const struct arrival *arrival,
                                struct decision decision)
{
    struct containment *containment = &port->containment;
    if (decision.offence != CAUSE_NONE) {
        assert(decision.action == ACTION_DROP);
        if (containment_is_isolated(containment))
            decision.loss = LOSS_DISABLED;
        if (decision.isolates)
            containment_isolate(containment, decision.offence, arrival->received_ns);
    } else if (!containment_admit(containment, arrival->received_ns)) {
        /* A port stays isolated for a loop as long as the hub's own frames come back on it. */
        if (decision.action == ACTION_PASS && arrival->fault == CAUSE_LOOP && arrival->is_return)
            containment_isolate(containment, CAUSE_LOOP, arrival->received_ns);
        return decide_drop(LOSS_DISABLED);
    }
    port_report_change(hub, port, arrival->received_ns);
    return decision;
}

/* In a fixed order: the policer, isolation, the other filters, and loops. */
static struct decision filter(struct hub *hub, struct port *port, const struct arrival *arrival)
{
    struct decision decision = filter_check(&hub->policer, arrival);
    decision = forward_contain(hub, port, arrival, decision);
    for (unsigned i = 0; i < hub->filter_count && decision.action == ACTION_PASS; i++)
        decision = filter_check(&hub->filters[i], arrival);
    if (decision.action != ACTION_PASS || !loops_check(&hub->loops, port, arrival, hub->now_ns))
        return decision;
    port_break_loop(hub, port);
    return decide_drop(LOSS_LOOP);
}

void forward_count(struct port *port, struct decision decision)
{
    if (decision.action == ACTION_DROP) {
        port->totals.dropped[decision.loss]++;
        port->totals.looped += decision.loss == LOSS_LOOP;
    } else if (decision.action == ACTION_ABSORB) {
        port->totals.merged++;
    } else {
        port->totals.passed++;
    }
}

/* The frames that were received, less those that a counter accounts for. */
static uint64_t uncounted(const struct port_totals *totals)
{
    const uint64_t *dropped = totals->dropped;
    return totals->received - totals->passed - totals->merged - totals->looped -
           dropped[LOSS_DISABLED] - dropped[LOSS_BABBLING] - dropped[LOSS_MASQUERADING] -
           dropped[LOSS_UNTIMELY] - dropped[LOSS_INVALID];
}

static port_set route(struct hub *hub, const struct arrival *arrival, port_set allowed)
{
    struct route found = route_frame(&hub->routes, arrival->port, arrival->frame);
    FOR_EACH_PORT (index, found.filtered & allowed)
        hub->ports[index].totals.filtered++;
    return found.to & allowed;
}

/* Counts the loss if the port cannot take the frame. */
static bool can_take(struct port *port, const struct frame *frame)
{
    enum loss obstacle = port_obstacle(port, frame);
    if (obstacle != LOSS_COUNT)
        port->totals.dropped[obstacle]++;
    return obstacle == LOSS_COUNT;
}

/* A timed frame never goes back to its source: the cycle has no time set aside for that. */
void forward_timed(struct hub *hub, const struct arrival *arrival)
{
    port_set ports = 0;
    FOR_EACH_PORT (index, route(hub, arrival, hub->timed_ports & ~port_bit(arrival->port)))
        ports |= can_take(&hub->ports[index], arrival->frame) ? port_bit(index) : 0;
    hub->shaper.take(hub->shaper.self, arrival, ports);
}

void hub_send_timed(struct hub *hub, port_set ports, const struct frame *frame, int64_t send_by_ns)
{
    FOR_EACH_PORT (index, ports & hub->timed_ports)
        if (can_take(&hub->ports[index], frame))
            egress_offer_timed(&hub->ports[index].egress, frame, send_by_ns);
}

struct ring_entry *forward_store(struct hub *hub, const struct arrival *arrival)
{
    /* A batch holds frames by their address, so it must be out before a ring comes round. */
    if (++hub->stored_since_run > EGRESS_BATCH) {
        hub->stored_since_run = 1;
        hub_flush(hub);
    }

    struct ring *ring = &hub->rings[arrival->port];
    FOR_EACH_PORT (slow, ring_oldest_waiting(ring))
        egress_evict(&hub->ports[slow].egress, arrival->port);
    struct ring_entry *entry =
        ring_store(ring, arrival->port, arrival->frame, arrival->fingerprint, arrival->received_ns);
    entry->trace = arrival->trace;
    return entry;
}

void forward_queue(struct hub *hub, struct ring_entry *entry, port_set ports)
{
    FOR_EACH_PORT (index, ports) {
        struct port *port = &hub->ports[index];
        if (!can_take(port, &entry->frame))
            continue;
        if (port->egress.ready_count == EGRESS_BATCH)
            port_run_egress(hub, port);
        egress_offer(&port->egress, entry, hub->now_ns);
    }
}

PER_COPY void hub_receive(struct hub *hub, unsigned index, const struct frame *frame,
                          int64_t received_ns)
{
    /* Receive. */
    assert(hub->all_ports & port_bit(index));
    struct port *port = &hub->ports[index];
    uint64_t uncounted_before = uncounted(&port->totals);
    forward_note_arrival(hub, port, frame, received_ns);

    /* Classify. An error frame is the controller's report on the link, and is never forwarded. */
    if (frame_is_error(frame)) {
        forward_observe(hub, index, frame, received_ns);
        port_receive_error(hub, port, frame, received_ns);
    } else if (!frame_is_valid(frame)) {
        port->totals.received++;
        forward_count(port, decide_drop(LOSS_INVALID));
    } else {
        forward_observe(hub, index, frame, received_ns);
        port_count_received(port, frame);
        struct arrival arrival = forward_classify(hub, port, frame, received_ns);

        /* Filter. */
        struct decision decision = filter(hub, port, &arrival);
        forward_count(port, decision);

        /* Route, commit and queue. The shaper takes a timed frame, and queues it at its time. */
        if (decision.action == ACTION_PASS) {
            port_set ports = route(hub, &arrival, hub->node_ports);
            struct ring_entry *entry = forward_store(hub, &arrival);
            loops_note_stored(&hub->loops, entry, hub->now_ns);
            forward_queue(hub, entry, ports);
        } else if (decision.action == ACTION_PASS_TIMED) {
            forward_timed(hub, &arrival);
        }
    }

    /* Each received frame is counted exactly once. */
    assert(uncounted(&port->totals) == uncounted_before);
}
