#include <stdlib.h>

#include "base/units.h"
#include "hub/hub_state.h"
#include "pair/pair.h"

enum {
    SHORTEST_FRAME_BITS = 47,
    INTERLINK_RING_FRAMES = 4, /* for the frame that is being written */
    LEAST_RING_FRAMES = 2048,
    MOST_RING_FRAMES = 32768,
    WRITES_IN_A_TURN = 256,
};

/* Room for all that the source's wire can bring while some port may still want it. */
static uint32_t ring_size(const struct topology *topology, const struct port_settings *source)
{
    if (source->kind == KIND_INTERLINK)
        return INTERLINK_RING_FRAMES;
    int64_t per_second = source->rates.nominal / SHORTEST_FRAME_BITS;
    int64_t frames = per_second * topology_longest_max_age_ns(topology) / NS_PER_S;
    uint32_t size = LEAST_RING_FRAMES;
    while (size < frames && size < MOST_RING_FRAMES)
        size *= 2;
    return size;
}

static bool init_port(struct hub *hub, unsigned index)
{
    struct port *port = &hub->ports[index];
    port->index = index;
    port->settings = &hub->topology->ports[index];
    containment_init(&port->containment, &port->settings->containment);
    controller_watch_init(&port->controller, &port->settings->containment);
    egress_init(&port->egress, index, port->settings, hub->rings, &hub->io, port->totals.dropped);
    port->reported = containment_verdict(&port->containment);
    if (port->settings->kind != KIND_INTERLINK && port->settings->interface[0]) {
        hub->node_ports |= port_bit(index);
        port->egress.loops = &hub->loops;
    }

    struct ring *ring = &hub->rings[index];
    ring->size = ring_size(hub->topology, port->settings);
    ring->entries = calloc(ring->size, sizeof *ring->entries);
    return ring->entries;
}

static bool init_guardian(struct hub *hub)
{
    FOR_EACH_PORT (i, hub->all_ports) {
        if (topology_guards(hub->topology, i)) {
            hub->guardian = guardian_create(hub->topology, hub->listener.context,
                                            hub->listener.guardian_reported);
            return hub->guardian;
        }
    }
    return true;
}

static bool init_streams(struct hub *hub)
{
    const struct topology *topology = hub->topology;
    for (uint32_t i = 0; i < topology->messages.count; i++)
        FOR_EACH_PORT (replica, topology->messages.specs[i].stream.vote
                                    ? topology->messages.specs[i].senders
                                    : 0)
            hub->ports[replica].ballots = &topology->messages;
    if (voter_is_needed(topology)) {
        hub->voter = voter_create(topology, hub->listener.context, hub->listener.replica_changed);
        if (!hub->voter)
            return false;
    }
    if (!duplicate_filter_is_needed(topology))
        return true;
    hub->duplicates = duplicate_filter_create(topology);
    return hub->duplicates;
}

static bool init_timekeeper(struct hub *hub)
{
    hub->timekeeper = timekeeper_create(hub);
    bool complete = hub->timekeeper;
    FOR_EACH_PORT (index, hub->node_ports)
        complete &= egress_keep_time(&hub->ports[index].egress, hub->timekeeper);
    return complete;
}

struct hub *hub_create(const struct topology *topology, struct port_io io,
                       struct hub_listener listener, uint32_t session, int64_t now_ns)
{
    struct hub *hub = calloc(1, sizeof *hub);
    if (!hub)
        return NULL;
    hub->topology = topology;
    hub->all_ports = topology_port_set(topology);
    hub->io = io;
    hub->listener = listener;
    hub->now_ns = now_ns;
    loop_guard_init(&hub->loops, topology);

    hub->history.capacity = topology->recorder.frames;
    hub->history.frames = malloc((hub->history.capacity + 1) * sizeof *hub->history.frames);
    bool complete = hub->history.frames && init_guardian(hub);
    FOR_EACH_PORT (i, hub->all_ports)
        complete &= init_port(hub, i);
    complete = complete && init_streams(hub);
    if (complete && topology_cycle_ns(topology))
        complete = init_timekeeper(hub);
    if (complete && topology->interlink_count) {
        hub->pair = pair_create(hub, session);
        complete = hub->pair;
    }
    if (complete)
        return hub;
    hub_destroy(hub);
    return NULL;
}

void hub_destroy(struct hub *hub)
{
    if (!hub)
        return;
    pair_destroy(hub->pair);
    guardian_destroy(hub->guardian);
    free(hub->history.frames);
    FOR_EACH_PORT (i, hub->all_ports) {
        free(hub->rings[i].entries);
        egress_free(&hub->ports[i].egress);
    }
    timekeeper_destroy(hub->timekeeper);
    voter_destroy(hub->voter);
    duplicate_filter_destroy(hub->duplicates);
    free(hub);
}

static void set_time(struct hub *hub, int64_t now_ns)
{
    hub->now_ns = now_ns;
    if (hub->pair)
        pair_check_clock(hub->pair);
}

struct ring_entry *hub_store(struct hub *hub, unsigned source, const struct frame *frame,
                             uint64_t fingerprint, int64_t received_ns)
{
    /* A batch holds frames by their address, so it must be out before a ring comes round. */
    if (++hub->stored_since_run > EGRESS_BATCH) {
        hub->stored_since_run = 1;
        FOR_EACH_PORT (port, hub->node_ports)
            port_run_egress(hub, &hub->ports[port]);
    }

    struct ring *ring = &hub->rings[source];
    FOR_EACH_PORT (slow, ring->filled ? ring_at(ring, ring->next_serial)->waiting : 0) {
        if (hub->node_ports & port_bit(slow))
            egress_evict(&hub->ports[slow].egress, source);
        else
            pair_evict(hub->pair, source);
    }
    return ring_store(ring, source, frame, fingerprint, received_ns);
}

void hub_receive(struct hub *hub, unsigned index, const struct frame *frame, int64_t received_ns,
                 int64_t now_ns)
{
    struct port *port = &hub->ports[index];
    set_time(hub, now_ns);
    port_readmit_if_due(hub, port, received_ns);
    if (hub->timekeeper)
        egress_note_rival(&port->egress, frame, received_ns);
    if (frame_is_error(frame)) {
        history_add(&hub->history, index, frame, received_ns);
        port_receive_error(hub, port, frame, received_ns);
        if (error_frame_signs(frame) & SIGN(RX_OVERFLOW))
            hub_note_gap(hub, index, now_ns);
    } else if (!frame_is_valid(frame)) {
        port->totals.received++;
        port->totals.dropped[LOSS_INVALID]++;
    } else if (hub->pair) {
        pair_receive(hub->pair, index, frame, received_ns);
    } else {
        hub_forward_alone(hub, port, frame, received_ns);
    }
}

void hub_set_link(struct hub *hub, unsigned index, struct port_link link, int64_t now_ns)
{
    set_time(hub, now_ns);
    port_set_link(hub, &hub->ports[index], link);
    if (hub->pair)
        pair_follow_port(hub->pair, index);
}

void hub_sample_controller(struct hub *hub, unsigned index, const struct controller_sample *sample,
                           int64_t now_ns)
{
    set_time(hub, now_ns);
    port_take_sample(hub, &hub->ports[index], sample);
}

void hub_queue_emptied(struct hub *hub, unsigned index, bool discarded, int64_t now_ns)
{
    set_time(hub, now_ns);
    egress_queue_emptied(&hub->ports[index].egress, discarded);
    port_follow_egress(hub, &hub->ports[index]);
}

void hub_note_gap(struct hub *hub, unsigned index, int64_t now_ns)
{
    set_time(hub, now_ns);
    if (hub->pair)
        pair_note_gap(hub->pair, index);
}

void hub_count_overflow(struct hub *hub, unsigned index, uint64_t frames)
{
    hub->ports[index].totals.dropped[LOSS_SOCKET_OVERFLOW] += frames;
}

static void follow_operator(struct hub *hub, unsigned index)
{
    port_report_change(hub, &hub->ports[index], hub->now_ns);
    if (hub->pair)
        pair_follow_operator(hub->pair, index);
}

void hub_isolate(struct hub *hub, unsigned index, int64_t now_ns)
{
    set_time(hub, now_ns);
    containment_admin_down(&hub->ports[index].containment);
    follow_operator(hub, index);
}

void hub_release(struct hub *hub, unsigned index, int64_t now_ns)
{
    set_time(hub, now_ns);
    containment_release(&hub->ports[index].containment, now_ns);
    follow_operator(hub, index);
}

int64_t hub_run(struct hub *hub, int64_t read_until_ns, int64_t now_ns)
{
    set_time(hub, now_ns);
    FOR_EACH_PORT (i, hub->all_ports) {
        port_readmit_if_due(hub, &hub->ports[i], read_until_ns);
        if (controller_watch_take_restart(&hub->ports[i].controller, now_ns))
            hub->io.restart_controller(hub->io.context, i);
    }

    int64_t deadline_ns = hub->pair ? pair_run(hub->pair, read_until_ns) : NEVER;
    if (hub->guardian)
        deadline_ns = min_i64(deadline_ns, guardian_run(hub->guardian, read_until_ns));
    if (hub->voter)
        deadline_ns = min_i64(deadline_ns, voter_run(hub->voter, read_until_ns));
    if (hub->timekeeper)
        deadline_ns = min_i64(deadline_ns, timekeeper_run(hub->timekeeper));
    hub->stored_since_run = 0;
    FOR_EACH_PORT (i, hub->all_ports) {
        struct port *port = &hub->ports[i];
        deadline_ns = min_i64(deadline_ns, port_run_egress(hub, port));
        deadline_ns = min_i64(deadline_ns, containment_deadline(&port->containment));
        deadline_ns = min_i64(deadline_ns, port->controller.restart_due_ns);
    }
    return deadline_ns;
}

bool hub_has_a_turns_work(const struct hub *hub)
{
    return hub->stored_since_run * hub->topology->port_count >= WRITES_IN_A_TURN;
}

bool hub_is_drained(const struct hub *hub)
{
    FOR_EACH_PORT (index, hub->node_ports)
        if (!egress_is_empty(&hub->ports[index].egress) && !hub->ports[index].egress.stalled)
            return false;
    return true;
}

struct port_status hub_port_status(const struct hub *hub, unsigned index)
{
    struct port_status status = port_status_of(&hub->ports[index]);
    if (hub->guardian)
        status.guardian = guardian_record(hub->guardian, index);
    if (hub->pair)
        pair_describe_port(hub->pair, index, &status);
    return status;
}

bool hub_misses_message(const struct hub *hub, uint32_t message)
{
    return hub->guardian->timeouts.messages[message].missing;
}

const struct history *hub_history(const struct hub *hub)
{
    return &hub->history;
}

const struct voter *hub_voter(const struct hub *hub)
{
    return hub->voter;
}

const struct timekeeper *hub_timekeeper(const struct hub *hub)
{
    return hub->timekeeper;
}

struct pair *hub_pair(const struct hub *hub)
{
    return hub->pair;
}
