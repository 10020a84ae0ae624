/* Time-triggered traffic under two hubs. Its frames are never owed: late, they would do harm. What
 * the server owes instead is the next trigger, and the hub that serves leads the cycle. */
#include "can/fingerprint.h"
#include "pair/pair_state.h"

/* A faulty node can forge a trigger on its own segment, but only a hub writes one to several. */
static bool proves_a_hub(struct pair *pair, unsigned index, const struct frame *frame)
{
    uint64_t fingerprint = frame_fingerprint(frame);
    if (fingerprint != pair->trigger.fingerprint)
        pair->trigger.segments = 0;
    pair->trigger.fingerprint = fingerprint;
    pair->trigger.segments |= port_bit(index);
    unsigned usable = 0;
    FOR_EACH_PORT (other, pair->shared)
        usable += port_is_usable(pair_port(pair, other));
    return port_set_count(pair->trigger.segments) >= min_i64(usable, 2);
}

/* Returns whether it was a hub's. */
static bool hear_trigger(struct pair *pair, unsigned index, const struct frame *frame,
                         int64_t received_ns)
{
    struct schedule *schedule = pair->parts.schedule;
    if (!proves_a_hub(pair, index, frame))
        return false;
    if (port_set_count(pair->trigger.segments) > 1)
        pair->trigger.rival_ns = received_ns;
    if (schedule->leads && roles_took_over(pair) && pair_suspect_rival(pair, index))
        cycle_follow_roles(pair);
    if (schedule->leads)
        return true;
    pair->trigger.heard_ns = pair->copy_ns = received_ns;
    pair->heir = true;
    pair->may_resume = false;
    FOR_EACH_PORT (other, pair_is_coupled(pair) ? 0 : pair->shared)
        pair->seats[other].presumed = false;
    return true;
}

/* Two hubs that both serve must not isolate every port for each other's frames. */
static void take_as_leader(struct pair *pair, struct port *port, const struct frame *frame,
                           bool is_own, int64_t received_ns)
{
    struct hub *hub = pair->hub;
    if (!is_own && received_ns - pair->trigger.rival_ns < 2 * topology_cycle_ns(hub->topology))
        return;
    forward_observe(hub, port->index, frame, received_ns);
    struct arrival arrival = forward_classify(hub, port, frame, received_ns);
    struct decision decision = filter_check(&hub->policer, &arrival);
    struct ring_entry *entry = NULL;
    if (decision.action == ACTION_PASS)
        entry = admission_admit(pair, port, frame, received_ns);
    else if (admission_count(pair, port, &arrival, decision).action == ACTION_PASS_TIMED)
        forward_timed(hub, &arrival);
    if (entry)
        tunnel_distribute(pair, entry, false);
}

bool cycle_takes(struct pair *pair, unsigned index, const struct frame *frame, int64_t received_ns)
{
    struct hub *hub = pair->hub;
    struct port *port = pair_port(pair, index);
    if (!pair->parts.schedule || !schedule_claims(pair->parts.schedule, frame))
        return false;
    const struct message_spec *spec = message_table_find(&hub->topology->messages, frame->id);
    bool is_own = spec && spec->senders & port_bit(index);
    cycle_follow_roles(pair);
    /* The first frames of a long FTT trigger do nothing until its last has come. */
    bool is_part = hub->topology->ftt.cycle_ns && frame->id != hub->topology->ftt.trigger_id;
    bool is_followed = !spec && (is_part || hear_trigger(pair, index, frame, received_ns));
    struct filter cycle = schedule_filter(pair->parts.schedule);
    struct arrival arrival = forward_classify(hub, port, frame, received_ns);

    if (pair->seats[index].serving && pair->parts.schedule->leads) {
        take_as_leader(pair, port, frame, is_own, received_ns);
    } else if (is_own) {
        forward_observe(hub, index, frame, received_ns);
        guardian_witness(pair->parts.guardian, frame, received_ns);
        if (filter_check(&cycle, &arrival).action == ACTION_PASS_TIMED &&
            admission_count(pair, port, &arrival, decide(ACTION_PASS)).action == ACTION_PASS)
            forward_timed(hub, &arrival);
    } else {
        admission_credit_copy(pair, port, received_ns);
        if (is_followed && !pair->parts.schedule->leads)
            filter_check(&cycle, &arrival);
    }
    return true;
}

/* Where the hubs serve side by side for a moment, the first port that works decides. */
void cycle_follow_roles(struct pair *pair)
{
    if (!pair->parts.schedule)
        return;
    bool leads = false;
    FOR_EACH_PORT_IN_ORDER (index, pair->hub->topology, pair->shared) {
        const struct seat *seat = &pair->seats[index];
        leads = seat->serving && port_is_usable(pair_port(pair, index));
        if (leads ||
            (pair_is_coupled(pair) && seat->theirs.serving && seat->theirs.rank != RANK_NO_LINK))
            break;
    }
    pair->hub->timed_ports = roles_served(pair);
    schedule_set_leading(pair->parts.schedule, leads);
}

/* The server owes an event only from its turn in the cycle on. */
int64_t cycle_unpaid_since(const struct pair *pair, int64_t debts_since_ns)
{
    const struct schedule *schedule = pair->parts.schedule;
    if (!schedule || roles_served(pair) == pair->shared)
        return debts_since_ns;
    int64_t since_ns = debts_since_ns;
    FOR_EACH_PORT (index, debts_since_ns == NEVER ? 0 : pair->shared) {
        int64_t wire_ns = wire_time_longest_classic_ns(pair_port(pair, index)->settings->rates);
        since_ns =
            max_i64(since_ns, schedule->ops->may_send_at(schedule, index, wire_ns, debts_since_ns));
    }
    return min_i64(since_ns, pair->trigger.heard_ns + topology_cycle_ns(pair->hub->topology));
}

/* A cycle has one leader, so a hub that has lost one segment gives up the others too. */
bool cycle_needs_regrouping(const struct pair *pair)
{
    bool has_lost_one = false;
    FOR_EACH_PORT (index, pair->parts.schedule ? pair->shared : 0) {
        const struct seat *seat = &pair->seats[index];
        if (seat->serving && seat->theirs.rank < RANK_SHADOW &&
            roles_rank(pair, index) > RANK_DOUBTFUL)
            return false;
        has_lost_one |= !seat->serving && seat->theirs.rank == RANK_SERVER &&
                        roles_rank(pair, index) <= RANK_DOUBTFUL;
    }
    return has_lost_one && roles_served(pair);
}
