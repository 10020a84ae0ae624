/* The core's steps, put together for a pair: whether a frame from a port's own node gets in, and
 * which ports it is offered to. */
#include "pair/pair_state.h"

bool admission_screen(struct pair *pair, struct port *port, const struct frame *frame,
                      int64_t received_ns)
{
    struct guardian *guardian = pair->parts.guardian;
    if (!guardian)
        return true;
    struct arrival arrival = forward_classify(pair->hub, port, frame, received_ns);
    struct decision decision = guardian_judge(
        guardian, &arrival, guardian_inspect(guardian, port->index, frame, received_ns));
    if (decision.action == ACTION_PASS)
        return true;
    admission_count(pair, port, &arrival, decision);
    return false;
}

struct decision admission_count(struct pair *pair, struct port *port, const struct arrival *arrival,
                                struct decision decision)
{
    port_count_received(port, arrival->frame);
    decision = forward_contain(pair->hub, port, arrival, decision);
    if (decision.action != ACTION_PASS)
        forward_count(port, decision);
    return decision;
}

bool admission_vote(struct pair *pair, struct port *port, const struct frame *frame,
                    int64_t received_ns)
{
    bool absorbed = pair->parts.voter && voter_offer(pair->parts.voter, port->index, frame,
                                                     received_ns) == VOTE_ABSORBED;
    port->totals.merged += absorbed;
    return !absorbed;
}

struct ring_entry *admission_store(struct pair *pair, const struct arrival *arrival)
{
    if (ring_oldest_waiting(&pair->hub->rings[arrival->port]) & port_bit(pair->tunnel.port)) {
        backlog_remove_lost(&pair->tunnel, arrival->port);
        pair->undelivered++;
    }
    return forward_store(pair->hub, arrival);
}

struct ring_entry *admission_admit(struct pair *pair, struct port *port, const struct frame *frame,
                                   int64_t received_ns)
{
    struct hub *hub = pair->hub;
    struct arrival arrival = forward_classify(hub, port, frame, received_ns);
    if (admission_count(pair, port, &arrival, decide(ACTION_PASS)).action != ACTION_PASS)
        return NULL;
    if (pair->parts.duplicates &&
        !duplicate_filter_pass(pair->parts.duplicates, port->index, frame, received_ns)) {
        forward_count(port, decide(ACTION_ABSORB));
        return NULL;
    }
    if (port->settings->kind != KIND_SHARED && !admission_vote(pair, port, frame, received_ns))
        return NULL;

    struct ring_entry *entry = admission_store(pair, &arrival);
    if (!loop_guard_proves_loop(&hub->loops.circling, &arrival, hub->now_ns))
        return entry;
    if (!pair_suspect_rival(pair, port->index))
        port_break_loop(hub, port);
    forward_count(port, decide_drop(LOSS_LOOP));
    return NULL;
}

void admission_credit_copy(struct pair *pair, struct port *port, int64_t time_ns)
{
    containment_credit_sent(&port->containment, 1, time_ns);
    containment_stall_ended(&port->containment);
    port_report_change(pair->hub, port, time_ns);
}

void admission_offer(struct pair *pair, unsigned index, struct ring_entry *entry)
{
    if (pair_port_wants(pair, index, &entry->frame))
        forward_queue(pair->hub, entry, port_bit(index));
    else
        pair_port(pair, index)->totals.filtered++;
}
