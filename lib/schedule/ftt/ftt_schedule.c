#include "schedule/ftt/ftt_schedule.h"

#include <assert.h>
#include <stdlib.h>

struct ftt_schedule {
    struct schedule base;
    struct ftt_master *master;
    int64_t excused_until_ns; /* nodes may be answering a trigger that this hub has not seen */
};

static struct ftt_schedule *ftt_of(struct schedule *schedule)
{
    return (struct ftt_schedule *)schedule;
}

static bool starts_cycle(const struct topology *topology, canid_t id)
{
    return ftt_trigger_uses(topology->ftt.trigger_id, id);
}

static struct decision check(struct schedule *schedule, const struct arrival *arrival)
{
    const struct ftt_schedule *ftt = ftt_of(schedule);
    enum ftt_verdict verdict =
        arrival->is_isolated
            ? ftt_master_refuse(ftt->master, arrival->port, arrival->frame, arrival->received_ns)
            : ftt_master_classify(ftt->master, arrival->port, arrival->frame, arrival->received_ns);
    if (verdict == FTT_UNTIMELY)
        return decide_untimely(arrival->received_ns < ftt->excused_until_ns);
    return decide(verdict == FTT_ASKED ? ACTION_PASS_TIMED : ACTION_ABSORB);
}

static void take(void *self, const struct arrival *arrival, port_set ports)
{
    struct hub *hub = ftt_of(self)->base.hub;
    hub_send_timed(hub, ports, arrival->frame, arrival->received_ns + hub->topology->ftt.cycle_ns);
}

static int64_t may_send_at(const void *self, unsigned port, int64_t wire_ns, int64_t now_ns)
{
    return ftt_master_event_start(ftt_schedule_master(self), wire_ns, now_ns);
}

static int64_t run(struct schedule *schedule)
{
    struct ftt_schedule *ftt = ftt_of(schedule);
    struct hub *hub = schedule->hub;
    int64_t half_cycle_on_ns = hub->now_ns + hub->topology->ftt.cycle_ns / 2;
    struct frame frames[FTT_TRIGGER_FRAMES];
    unsigned count = ftt_master_run(ftt->master, hub->now_ns, frames);
    for (unsigned i = 0; i < count; i++)
        hub_send_timed(hub, hub->node_ports, &frames[i], half_cycle_on_ns);
    if (count)
        ftt->excused_until_ns = min_i64(ftt->excused_until_ns, half_cycle_on_ns);
    return ftt_master_deadline(ftt->master);
}

static void set_leading(struct schedule *schedule, bool leads)
{
    struct ftt_schedule *ftt = ftt_of(schedule);
    ftt->excused_until_ns = NEVER;
    if (leads)
        ftt_master_promote(ftt->master, schedule->hub->now_ns);
    else
        ftt_master_follow(ftt->master);
}

static bool adopt(struct schedule *schedule, const struct schedule *old)
{
    struct problem problem;
    if (!ftt_master_adopt(ftt_of(schedule)->master, ftt_schedule_master(old), &problem))
        return false;
    ftt_of(schedule)->excused_until_ns = ((const struct ftt_schedule *)old)->excused_until_ns;
    return true;
}

static void destroy(struct schedule *schedule)
{
    ftt_master_destroy(ftt_of(schedule)->master);
    free(schedule);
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
};

struct schedule *ftt_schedule_create(struct hub *hub)
{
    struct ftt_schedule *ftt = malloc(sizeof *ftt);
    if (!ftt)
        return NULL;
    *ftt = (struct ftt_schedule){
        .base = {&ops, hub, .leads = true},
        .master = ftt_master_create(hub->topology, hub->now_ns),
        .excused_until_ns = NEVER,
    };
    if (ftt->master)
        return &ftt->base;
    free(ftt);
    return NULL;
}

struct ftt_master *ftt_schedule_master(const struct schedule *schedule)
{
    assert(schedule->ops == &ops);
    return ((const struct ftt_schedule *)schedule)->master;
}
