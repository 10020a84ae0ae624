#include "schedule/schedule.h"

void schedule_destroy(struct schedule *schedule)
{
    if (schedule)
        schedule->ops->destroy(schedule);
}

void schedule_adopt(struct schedule *schedule, const struct schedule *old)
{
    bool is_alone = schedule->leads;
    if (schedule->ops != old->ops || !schedule->ops->adopt(schedule, old))
        return;
    schedule->leads = old->leads;
    if (is_alone)
        schedule_set_leading(schedule, true);
}

bool schedule_claims(const struct schedule *schedule, const struct frame *frame)
{
    const struct topology *topology = schedule->hub->topology;
    const struct message_spec *spec = message_table_find(&topology->messages, frame->id);
    return spec ? message_is_timed(spec) && !(frame->id & CAN_RTR_FLAG)
                : schedule->ops->starts_cycle(topology, frame->id);
}

static struct decision check(void *self, const struct arrival *arrival)
{
    struct schedule *schedule = self;
    return schedule_claims(schedule, arrival->frame) ? schedule->ops->check(schedule, arrival)
                                                     : decide(ACTION_PASS);
}

struct filter schedule_filter(struct schedule *schedule)
{
    return (struct filter){schedule, check};
}

struct shaper schedule_shaper(struct schedule *schedule)
{
    return (struct shaper){schedule, schedule->ops->take, schedule->ops->may_send_at};
}

static void see(void *self, unsigned port, const struct frame *frame, int64_t received_ns)
{
    struct schedule *schedule = self;
    if (frame_is_error(frame) && schedule->ops->note_error)
        schedule->ops->note_error(schedule, port, error_frame_signs(frame), received_ns);
}

struct observer schedule_observer(struct schedule *schedule)
{
    return (struct observer){schedule, see};
}

void schedule_set_leading(struct schedule *schedule, bool leads)
{
    if (leads == schedule->leads)
        return;
    schedule->leads = leads;
    schedule->ops->set_leading(schedule, leads);
}

void schedule_note_link(struct schedule *schedule, unsigned port)
{
    if (schedule->ops->note_link)
        schedule->ops->note_link(schedule, port, schedule->hub->ports[port].link);
}

int64_t schedule_run(struct schedule *schedule)
{
    return schedule->ops->run(schedule);
}
