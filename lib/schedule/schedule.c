#include "schedule/schedule.h"

#include <stdlib.h>

#include "hub/hub_state.h"

struct timekeeper *timekeeper_create(struct hub *hub)
{
    const struct topology *topology = hub->topology;
    struct timekeeper *keeper = calloc(1, sizeof *keeper);
    if (!keeper)
        return NULL;
    *keeper = (struct timekeeper){hub, .leads = true, .excused_until_ns = NEVER};
    if (topology->tdma)
        keeper->tdma = tdma_create(topology, TDMA_LEADER, hub->now_ns);
    else
        keeper->ftt = ftt_master_create(topology, hub->now_ns);
    if (!keeper->tdma && !keeper->ftt) {
        free(keeper);
        return NULL;
    }
    bool is_alone = !topology->interlink_count;
    timekeeper_set_role(keeper, is_alone, is_alone ? hub->node_ports : 0);
    return keeper;
}

void timekeeper_destroy(struct timekeeper *keeper)
{
    if (!keeper)
        return;
    ftt_master_destroy(keeper->ftt);
    tdma_destroy(keeper->tdma);
    free(keeper);
}

bool timekeeper_allows_reload(const struct topology *old, const struct topology *next,
                              struct problem *problem)
{
    return !old->ftt.cycle_ns || !next->ftt.cycle_ns ||
           ftt_settings_may_follow(&old->ftt, &next->ftt, problem);
}

void timekeeper_inherit(struct timekeeper *keeper, const struct timekeeper *old)
{
    struct problem problem;
    bool leads = keeper->leads;
    if (keeper->tdma && old->tdma)
        tdma_adopt(keeper->tdma, old->tdma);
    else if (!keeper->ftt || !old->ftt || !ftt_master_adopt(keeper->ftt, old->ftt, &problem))
        return;
    keeper->leads = old->leads;
    keeper->excused_until_ns = old->excused_until_ns;
    if (leads)
        timekeeper_set_role(keeper, true, keeper->outlets);
}

void timekeeper_set_role(struct timekeeper *keeper, bool leads, port_set outlets)
{
    keeper->outlets = outlets;
    if (leads == keeper->leads)
        return;
    keeper->leads = leads;
    keeper->excused_until_ns = NEVER;
    if (keeper->tdma)
        tdma_set_role(keeper->tdma, leads ? TDMA_LEADER : TDMA_FOLLOWER, keeper->hub->now_ns);
    else if (leads)
        ftt_master_promote(keeper->ftt, keeper->hub->now_ns);
    else
        ftt_master_follow(keeper->ftt);
}

static bool is_trigger(const struct timekeeper *keeper, const struct frame *frame)
{
    const struct topology *topology = keeper->hub->topology;
    return keeper->tdma ? frame->id == topology->tdma->settings.reference_id
                        : ftt_trigger_uses(topology->ftt.trigger_id, frame->id);
}

bool timekeeper_claims(const struct timekeeper *keeper, const struct frame *frame)
{
    const struct message_spec *spec =
        message_table_find(&keeper->hub->topology->messages, frame->id);
    return spec ? message_is_timed(spec) && !(frame->id & CAN_RTR_FLAG) : is_trigger(keeper, frame);
}

/* Counts the loss where a port cannot take the frame. */
static port_set find_receivers(const struct timekeeper *keeper, unsigned source,
                               const struct frame *frame)
{
    port_set receivers = 0;
    FOR_EACH_PORT (index, keeper->outlets & ~port_bit(source)) {
        struct port *port = &keeper->hub->ports[index];
        enum loss obstacle = port_obstacle(port, frame);
        if (!port_wants(port, frame))
            port->totals.filtered++;
        else if (obstacle != LOSS_COUNT)
            port->totals.dropped[obstacle]++;
        else
            receivers |= port_bit(index);
    }
    return receivers;
}

static void send_to(const struct timekeeper *keeper, port_set ports, const struct frame *frame,
                    int64_t lease_ns)
{
    FOR_EACH_PORT (index, ports & keeper->outlets) {
        struct port *port = &keeper->hub->ports[index];
        enum loss obstacle = port_obstacle(port, frame);
        if (obstacle == LOSS_COUNT)
            egress_offer_express(&port->egress, frame, lease_ns);
        else
            port->totals.dropped[obstacle]++;
    }
}

static enum timeliness take_ftt(struct timekeeper *keeper, const struct port *port,
                                const struct frame *frame, int64_t received_ns)
{
    enum ftt_verdict verdict =
        containment_is_isolated(&port->containment)
            ? ftt_master_refuse(keeper->ftt, port->index, frame, received_ns)
            : ftt_master_classify(keeper->ftt, port->index, frame, received_ns);
    if (verdict == FTT_UNTIMELY)
        return received_ns < keeper->excused_until_ns ? TIMING_EXCUSED : TIMING_UNTIMELY;
    if (verdict != FTT_ASKED)
        return TIMING_NOTED;
    send_to(keeper, find_receivers(keeper, port->index, frame), frame,
            received_ns + keeper->hub->topology->ftt.cycle_ns);
    return TIMING_ON_TIME;
}

static enum timeliness take_tdma(struct timekeeper *keeper, const struct port *port,
                                 const struct frame *frame, int64_t received_ns)
{
    enum tdma_verdict verdict = tdma_classify(keeper->tdma, port->index, frame, received_ns);
    if (!containment_is_isolated(&port->containment))
        tdma_receive(keeper->tdma, port->index, frame, received_ns,
                     verdict == TDMA_IN_SLOT ? find_receivers(keeper, port->index, frame) : 0);
    if (verdict == TDMA_UNTIMELY)
        return TIMING_UNTIMELY;
    if (verdict == TDMA_EXCUSED)
        return TIMING_EXCUSED;
    return verdict == TDMA_IN_SLOT ? TIMING_ON_TIME : TIMING_NOTED;
}

enum timeliness timekeeper_take(struct timekeeper *keeper, const struct port *port,
                                const struct frame *frame, int64_t received_ns)
{
    return keeper->ftt ? take_ftt(keeper, port, frame, received_ns)
                       : take_tdma(keeper, port, frame, received_ns);
}

void timekeeper_note_link(struct timekeeper *keeper, const struct port *port)
{
    if (keeper->tdma)
        tdma_set_link(keeper->tdma, port->index,
                      (struct tdma_link){port->link.has_controller, port->link.is_one_shot});
}

void timekeeper_note_error(struct timekeeper *keeper, unsigned port, unsigned signs,
                           int64_t received_ns)
{
    if (keeper->tdma && signs & (SIGN(PROTOCOL) | SIGN(NO_ACK) | SIGN(LOST_ARBITRATION)))
        tdma_note_error(keeper->tdma, port, received_ns);
}

int64_t timekeeper_event_start(const struct timekeeper *keeper, unsigned port, int64_t wire_ns,
                               int64_t now_ns)
{
    return keeper->ftt ? ftt_master_event_start(keeper->ftt, wire_ns, now_ns)
                       : tdma_event_start(keeper->tdma, port, wire_ns, now_ns);
}

/* A node whose reference frame has to wait will start the cycle late. */
static void excuse_held_up(const struct timekeeper *keeper)
{
    FOR_EACH_PORT (index, keeper->outlets) {
        struct port *port = &keeper->hub->ports[index];
        port_run_egress(keeper->hub, port);
        if (port->egress.express.count || port->egress.kernel_queue != KERNEL_QUEUE_EMPTY)
            tdma_excuse(keeper->tdma, index);
    }
}

int64_t timekeeper_run(struct timekeeper *keeper)
{
    int64_t now_ns = keeper->hub->now_ns;
    if (keeper->tdma) {
        for (struct tdma_attempt attempt; tdma_run(keeper->tdma, now_ns, &attempt);) {
            send_to(keeper, attempt.ports, attempt.frame, attempt.lease_ns);
            if (attempt.is_reference)
                excuse_held_up(keeper);
        }
        return tdma_deadline(keeper->tdma);
    }

    int64_t cycle_ns = keeper->hub->topology->ftt.cycle_ns;
    struct frame frames[FTT_TRIGGER_FRAMES];
    unsigned count = ftt_master_run(keeper->ftt, now_ns, frames);
    for (unsigned i = 0; i < count; i++)
        send_to(keeper, keeper->outlets, &frames[i], now_ns + cycle_ns / 2);
    if (count)
        keeper->excused_until_ns = min_i64(keeper->excused_until_ns, now_ns + cycle_ns / 2);
    return ftt_master_deadline(keeper->ftt);
}
