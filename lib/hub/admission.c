/* Whether a frame from a port's own node gets in: the guardian, the cycle, containment, votes and
 * loops.
 */
#include "can/fingerprint.h"
#include "hub/hub_state.h"
#include "pair/pair.h"

static enum loss loss_of(enum rule rule)
{
    if (rule == RULE_CYCLE)
        return LOSS_UNTIMELY;
    return rule_is_of_identity(rule) ? LOSS_MASQUERADING : LOSS_BABBLING;
}

/* False if the frame is dropped for the rule. */
static bool enforce(struct hub *hub, struct port *port, enum rule rule, const struct frame *frame,
                    int64_t received_ns)
{
    bool was_isolated = containment_is_isolated(&port->containment);
    if (!guardian_judge(hub->guardian, port->index, &port->containment, rule, frame, received_ns))
        return true;
    port_count_received(port, frame);
    port->totals.dropped[was_isolated ? LOSS_DISABLED : loss_of(rule)]++;
    port_report_change(hub, port, received_ns);
    return false;
}

bool hub_screen(struct hub *hub, struct port *port, const struct frame *frame, int64_t received_ns)
{
    return !hub->guardian ||
           enforce(hub, port, guardian_inspect(hub->guardian, port->index, frame, received_ns),
                   frame, received_ns);
}

bool hub_credit(struct hub *hub, struct port *port, const struct frame *frame, int64_t received_ns)
{
    port_count_received(port, frame);
    if (!containment_admit(&port->containment, received_ns)) {
        port->totals.dropped[LOSS_DISABLED]++;
        return false;
    }
    port_report_change(hub, port, received_ns);
    return true;
}

static void break_loop(struct hub *hub, struct port *port)
{
    if (hub->pair && pair_suspect_rival(hub->pair, port->index))
        return;
    containment_isolate(&port->containment, CAUSE_LOOP, hub->now_ns);
    egress_clear(&port->egress, LOSS_LOOP);
    port_report_change(hub, port, hub->now_ns);
}

/* Replicas, and receivers that abort a message, send the same frame with no loop between them. */
static bool is_sent_by_many(const struct hub *hub, const struct frame *frame)
{
    struct protocol_permit permit = protocol_permit(hub->topology, frame->id);
    return permit.spec &&
           (permit.spec->stream.vote || protocol_role(permit.spec, permit.part) == ROLE_RECOVERY);
}

bool hub_vote(struct hub *hub, struct port *port, const struct frame *frame, int64_t received_ns)
{
    bool absorbed =
        port->ballots && voter_offer(hub->voter, port->index, frame, received_ns) == VOTE_ABSORBED;
    port->totals.merged += absorbed;
    return !absorbed;
}

struct ring_entry *hub_admit(struct hub *hub, struct port *port, const struct frame *frame,
                             uint64_t fingerprint, int64_t received_ns)
{
    struct lineage lineage = loop_guard_trace(&hub->loops, port->index, fingerprint, received_ns);
    if (!hub_credit(hub, port, frame, received_ns)) {
        if (port->containment.fault == CAUSE_LOOP && lineage.origin != port->index)
            containment_isolate(&port->containment, CAUSE_LOOP, received_ns);
        return NULL;
    }

    if (hub->duplicates &&
        !duplicate_filter_pass(hub->duplicates, port->index, frame, received_ns)) {
        port->totals.merged++;
        return NULL;
    }
    if (port->settings->kind != KIND_SHARED && !hub_vote(hub, port, frame, received_ns))
        return NULL;

    struct ring_entry *entry = hub_store(hub, port->index, frame, fingerprint, received_ns);
    if (lineage.origin == port->index || !is_sent_by_many(hub, frame))
        entry->lineage = lineage;
    if (!loop_guard_weigh(&hub->loops, entry, hub->now_ns))
        return entry;
    break_loop(hub, port);
    port->totals.dropped[LOSS_LOOP]++;
    return NULL;
}

struct ring_entry *hub_take_timed(struct hub *hub, struct port *port, const struct frame *frame,
                                  int64_t received_ns)
{
    enum rule rule = guardian_inspect(hub->guardian, port->index, frame, received_ns);
    bool observes = port->settings->guardian.mode == GUARDIAN_OBSERVE;
    enum timeliness timing = rule && (!observes || rule_is_of_identity(rule))
                                 ? TIMING_UNTIMELY
                                 : timekeeper_take(hub->timekeeper, port, frame, received_ns);
    if (!rule && timing == TIMING_UNTIMELY)
        rule = RULE_CYCLE;
    if (!enforce(hub, port, rule, frame, received_ns))
        return NULL;
    if (observes && (timing == TIMING_UNTIMELY || timing == TIMING_EXCUSED))
        return hub_admit(hub, port, frame, frame_fingerprint(frame), received_ns);
    if (hub_credit(hub, port, frame, received_ns)) {
        port->totals.dropped[LOSS_UNTIMELY] += timing == TIMING_EXCUSED;
        port->totals.merged += timing == TIMING_NOTED;
    }
    return NULL;
}

void hub_forward_alone(struct hub *hub, struct port *port, const struct frame *frame,
                       int64_t received_ns)
{
    struct ring_entry *entry = NULL;
    history_add(&hub->history, port->index, frame, received_ns);
    if (hub->timekeeper && timekeeper_claims(hub->timekeeper, frame))
        entry = hub_take_timed(hub, port, frame, received_ns);
    else if (hub_screen(hub, port, frame, received_ns))
        entry = hub_admit(hub, port, frame, frame_fingerprint(frame), received_ns);
    FOR_EACH_PORT (other, entry ? hub->node_ports & ~port_own_bit(port) : 0)
        port_offer(hub, &hub->ports[other], entry);
}
