#include "hub/loops.h"

#include "hub/hub.h"

/* For this long after a fault of its wire, a node may still send what has piled up. */
#define BACKLOG_NS NS_PER_S

bool loops_init(struct loops *loops, const struct topology *topology)
{
    loop_guard_init(&loops->circling, topology);
    loops->mirrors.due_ns = NEVER;
    return loops->circling.is_in_pair ||
           mirror_guard_init(&loops->mirrors, topology, loops->circling.return_ns);
}

void loops_free(struct loops *loops)
{
    mirror_guard_free(&loops->mirrors);
}

static void update_holds(struct loops *loops, int64_t now_ns)
{
    loops->held_sources = mirror_guard_held_sources(&loops->mirrors);
    loops->withheld_ports = loops->mirrors.ports;
    if (loop_guard_is_pausing(&loops->circling, now_ns))
        loops->held_sources |=
            loops->circling.is_in_pair ? ~(port_set)0 : port_bit(loops->circling.suspect);
}

void loops_adopt(struct loops *loops, const struct loops *old, port_set kept, bool has_same_ports)
{
    if (has_same_ports)
        loop_guard_adopt(&loops->circling, &old->circling);
    mirror_guard_adopt(&loops->mirrors, &old->mirrors, kept);
}

/* A node that an operator or the guardian has isolated could send all along. */
static bool was_wire_blocked(const struct containment *port, int64_t received_ns)
{
    bool was_wire_fault =
        port->readmitted_from != CAUSE_NONE && port->readmitted_from < CAUSE_BABBLING;
    return (was_wire_fault && received_ns - port->readmitted_ns < BACKLOG_NS) ||
           port->counters.nackc;
}

bool loops_check(struct loops *loops, const struct port *port, const struct arrival *arrival,
                 int64_t now_ns)
{
    int64_t busy_ns = wire_share_busy_ns(&port->egress.share, arrival->received_ns);
    /* After a deadlock the node sends what has piled up at once, and without a break. */
    bool is_suspect = loops->mirrors.watches[arrival->port].failed_tests;
    bool was_blocked =
        was_wire_blocked(&port->containment, arrival->received_ns) ||
        arrival->received_ns - busy_ns <
            port->egress.deadlock.freed_ns + (is_suspect ? BACKLOG_NS : loops->mirrors.return_ns);
    if (!arrival->has_many_senders)
        mirror_guard_note_arrival(&loops->mirrors, arrival, was_blocked, busy_ns, now_ns);
    /* Two tests at once would spoil each other. */
    bool is_loop = !(loops->mirrors.ports & port_bit(arrival->port)) &&
                   loop_guard_proves_loop(&loops->circling, arrival, now_ns);
    update_holds(loops, now_ns);
    return is_loop;
}

/* On a real wire, a copy that goes back to a node which keeps sending that identifier can start
 * together with the node's own frame. That is a bit error, or else a frame that nobody
 * acknowledges. */
static void keep_copies_from_origins(struct hub *hub, unsigned source)
{
    const struct ring *ring = &hub->rings[source];
    struct ring_entry *entry = NULL;
    for (uint32_t serial = ring->next_serial - 1; (entry = ring_find(ring, serial)); serial--) {
        unsigned origin =
            entry->waiting
                ? mirror_guard_sender_of(&hub->loops.mirrors, entry->frame.id, entry->received_ns)
                : NO_PORT;
        if (origin != NO_PORT && origin != source && entry->waiting & port_bit(origin) &&
            hub->ports[origin].egress.has_wire)
            egress_drop_entry(&hub->ports[origin].egress, entry, LOSS_LOOP);
    }
}

static void run_mirror_test(struct hub *hub, int64_t read_until_ns)
{
    struct mirror_guard *guard = &hub->loops.mirrors;
    const struct containment *suspect = &hub->ports[guard->suspect].containment;
    struct mirror_view view = {.has_failed = suspect->fault != CAUSE_NONE || suspect->unanswered};
    FOR_EACH_PORT (index, guard->ports)
        view.has_frame |=
            hub->ports[index].egress.ready_count || hub->ports[index].egress.backlog.waiting;
    struct mirror_verdict verdict = mirror_guard_run(guard, view, read_until_ns, hub->now_ns);
    FOR_EACH_PORT (source, verdict.dropped)
        FOR_EACH_PORT (index, hub->node_ports)
            egress_drop_source(&hub->ports[index].egress, source, LOSS_LOOP);
    FOR_EACH_PORT (source, verdict.doubtful)
        keep_copies_from_origins(hub, source);
    if (verdict.guilty != NO_PORT)
        port_break_loop(hub, &hub->ports[verdict.guilty]);
}

void loops_run(struct hub *hub, int64_t read_until_ns)
{
    if (hub->loops.mirrors.stage != MIRROR_NO_TEST)
        run_mirror_test(hub, read_until_ns);
    update_holds(&hub->loops, hub->now_ns);
}

int64_t loops_deadline(const struct loops *loops, int64_t now_ns)
{
    return min_i64(loops->mirrors.due_ns, loop_guard_is_pausing(&loops->circling, now_ns)
                                              ? loops->circling.resume_ns
                                              : NEVER);
}
