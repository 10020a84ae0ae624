#include "schedule/tdma/tdma_schedule.h"

#include <assert.h>
#include <stdlib.h>

struct tdma_schedule {
    struct schedule base;
    struct tdma *tdma;
};

static bool starts_cycle(const struct topology *topology, canid_t id)
{
    return id == topology->tdma->settings.reference_id;
}

static struct decision check(struct schedule *schedule, const struct arrival *arrival)
{
    struct tdma *tdma = tdma_schedule_cycle(schedule);
    enum tdma_verdict verdict =
        tdma_classify(tdma, arrival->port, arrival->frame, arrival->received_ns);
    if (verdict == TDMA_IN_SLOT)
        return decide(ACTION_PASS_TIMED);
    if (!arrival->is_isolated)
        tdma_receive(tdma, arrival->port, arrival->frame, arrival->received_ns, 0);
    if (verdict == TDMA_UNTIMELY || verdict == TDMA_EXCUSED)
        return decide_untimely(verdict == TDMA_EXCUSED);
    return decide(ACTION_ABSORB);
}

static void take(void *self, const struct arrival *arrival, port_set ports)
{
    tdma_receive(tdma_schedule_cycle(self), arrival->port, arrival->frame, arrival->received_ns,
                 ports);
}

static int64_t may_send_at(const void *self, unsigned port, int64_t wire_ns, int64_t now_ns)
{
    return tdma_event_start(tdma_schedule_cycle(self), port, wire_ns, now_ns);
}

/* A node whose reference frame has to wait will start the cycle late. */
static void excuse_delayed_ports(struct hub *hub, struct tdma *tdma)
{
    FOR_EACH_PORT (index, hub->timed_ports) {
        struct port *port = &hub->ports[index];
        port_run_egress(hub, port);
        if (port->egress.timed.count || port->egress.kernel_queue != KERNEL_QUEUE_EMPTY)
            tdma_excuse(tdma, index);
    }
}

static int64_t run(struct schedule *schedule)
{
    struct tdma *tdma = tdma_schedule_cycle(schedule);
    for (struct tdma_attempt attempt; tdma_run(tdma, schedule->hub->now_ns, &attempt);) {
        hub_send_timed(schedule->hub, attempt.ports, attempt.frame, attempt.send_by_ns);
        if (attempt.is_reference)
            excuse_delayed_ports(schedule->hub, tdma);
    }
    return tdma_deadline(tdma);
}

static void set_leading(struct schedule *schedule, bool leads)
{
    tdma_set_role(tdma_schedule_cycle(schedule), leads ? TDMA_LEADER : TDMA_FOLLOWER,
                  schedule->hub->now_ns);
}

static bool adopt(struct schedule *schedule, const struct schedule *old)
{
    tdma_adopt(tdma_schedule_cycle(schedule), tdma_schedule_cycle(old));
    return true;
}

static void destroy(struct schedule *schedule)
{
    tdma_destroy(tdma_schedule_cycle(schedule));
    free(schedule);
}

static void note_link(struct schedule *schedule, unsigned port, struct port_link link)
{
    tdma_set_link(tdma_schedule_cycle(schedule), port,
                  (struct tdma_link){link.has_controller, link.is_one_shot});
}

static void note_error(struct schedule *schedule, unsigned port, unsigned signs,
                       int64_t received_ns)
{
    if (signs & (SIGN(PROTOCOL) | SIGN(NO_ACK) | SIGN(LOST_ARBITRATION)))
        tdma_note_error(tdma_schedule_cycle(schedule), port, received_ns);
}

static const struct schedule_ops ops = {
    .starts_cycle = starts_cycle,
    .check = check,
    .take = take,
    .may_send_at = may_send_at,
    .run = run,
    .set_leading = set_leading,
    .adopt = adopt,
    .destroy = destroy,
    .note_link = note_link,
    .note_error = note_error,
};

struct schedule *tdma_schedule_create(struct hub *hub)
{
    struct tdma_schedule *schedule = malloc(sizeof *schedule);
    if (!schedule)
        return NULL;
    *schedule = (struct tdma_schedule){
        .base = {&ops, hub, .leads = true},
        .tdma = tdma_create(hub->topology, TDMA_LEADER, hub->now_ns),
    };
    if (schedule->tdma)
        return &schedule->base;
    free(schedule);
    return NULL;
}

struct tdma *tdma_schedule_cycle(const struct schedule *schedule)
{
    assert(schedule->ops == &ops);
    return ((const struct tdma_schedule *)schedule)->tdma;
}
