#include "node/ftt/slave.h"

#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "protocol/ftt_tracker.h"

struct duty {
    canid_t id;
    unsigned bit;
    enum ftt_role role;
    bool asked, again;
    bool watched;    /* it gets a second chance unless it is seen on the link */
    unsigned copies; /* of `frame`, yet to be sent */
    struct frame frame;
};

struct ftt_slave {
    struct ftt_slave_io io;
    struct ftt_tracker tracker;
    int64_t window_ends_ns;
    int64_t event_retry_ns;
    int64_t event_busy_until_ns; /* one event at a time, so that none is left over in a queue */
    unsigned count;
    struct duty duties[FTT_BITS]; /* in the order of arbitration */
};

struct ftt_slave *ftt_slave_create(struct ftt_slave_io io, canid_t trigger_id, int64_t cycle_ns,
                                   struct bit_rates rates)
{
    struct ftt_slave *slave = calloc(1, sizeof *slave);
    if (!slave)
        return NULL;
    slave->io = io;
    slave->tracker =
        (struct ftt_tracker){.trigger_id = trigger_id, .cycle_ns = cycle_ns, .rates = rates};
    slave->event_retry_ns = slave->event_busy_until_ns = LONG_AGO;
    return slave;
}

void ftt_slave_destroy(struct ftt_slave *slave)
{
    free(slave);
}

/* The position, or `count`. */
static unsigned find_duty(const struct ftt_slave *slave, canid_t id)
{
    unsigned at = 0;
    while (at < slave->count && slave->duties[at].id != id)
        at++;
    return at;
}

static uint32_t rank_of(canid_t id)
{
    return frame_arbitration_rank(&(struct frame){.id = id});
}

bool ftt_slave_reserves(const struct ftt_slave *slave, canid_t id)
{
    return ftt_trigger_uses(slave->tracker.trigger_id, id) || find_duty(slave, id) < slave->count;
}

bool ftt_slave_add(struct ftt_slave *slave, canid_t id, unsigned bit, enum ftt_role role)
{
    if (ftt_slave_reserves(slave, id))
        return false;
    for (unsigned i = 0; i < slave->count; i++)
        if (slave->duties[i].bit == bit)
            return false;
    unsigned at = slave->count++;
    for (; at && rank_of(slave->duties[at - 1].id) > rank_of(id); at--)
        slave->duties[at] = slave->duties[at - 1];
    slave->duties[at] = (struct duty){.id = id, .bit = bit, .role = role};
    return true;
}

bool ftt_slave_remove(struct ftt_slave *slave, canid_t id)
{
    unsigned at = find_duty(slave, id);
    if (at == slave->count)
        return false;
    slave->count--;
    memmove(slave->duties + at, slave->duties + at + 1,
            (slave->count - at) * sizeof *slave->duties);
    return true;
}

/* What is left of the cycle before is dropped: the master has counted it as omitted. */
static void start_cycle(struct ftt_slave *slave)
{
    const struct ftt_tracker *tracker = &slave->tracker;
    slave->window_ends_ns =
        tracker->heard_ns + tracker->trigger.window * ftt_window_unit_ns(tracker->cycle_ns);
    slave->event_busy_until_ns = LONG_AGO;
    for (struct duty *duty = slave->duties; duty < slave->duties + slave->count; duty++) {
        bool is_new = ftt_bits_has(&tracker->trigger.asked, duty->bit);
        duty->again = ftt_bits_has(&tracker->trigger.repeated, duty->bit);
        duty->asked = (is_new || duty->again) && duty->role != FTT_ROLE_BACKUP;
        duty->watched = is_new && duty->role != FTT_ROLE_SENDER;
        duty->copies = 0;
    }
}

bool ftt_slave_receive(struct ftt_slave *slave, const struct frame *frame, bool own,
                       int64_t received_ns)
{
    if (ftt_trigger_uses(slave->tracker.trigger_id, frame->id)) {
        if (ftt_tracker_receive(&slave->tracker, frame, received_ns) != FTT_TRACKED_NOTHING)
            start_cycle(slave);
        return false;
    }
    unsigned at = find_duty(slave, frame->id);
    if (at < slave->count)
        slave->duties[at].watched = false;
    else if (own)
        slave->event_busy_until_ns = LONG_AGO;
    return !own && !frame_is_error(frame);
}

static void produce(struct ftt_slave *slave, struct duty *duty, bool again, unsigned copies)
{
    duty->frame = (struct frame){.id = duty->id};
    bool good =
        slave->io.produce(slave->io.context, &duty->frame, slave->tracker.trigger.cycle, again);
    duty->copies = good && duty->frame.id == duty->id && frame_is_valid(&duty->frame) ? copies : 0;
}

/* Returns when it next has something to do. */
static int64_t serve(struct ftt_slave *slave, struct duty *duty, int64_t now_ns)
{
    if (duty->asked) {
        duty->asked = false;
        produce(slave, duty, duty->again, duty->again ? slave->tracker.trigger.copies : 1);
    } else if (duty->watched && now_ns >= slave->window_ends_ns) {
        duty->watched = false;
        produce(slave, duty, duty->role != FTT_ROLE_BACKUP, 1);
    }
    for (; duty->copies; duty->copies--)
        if (!slave->io.send(slave->io.context, &duty->frame))
            return now_ns + wire_time_ns(&duty->frame, slave->tracker.rates);
    /* A frame that was sent late is given its time on the wire before it counts as lost. */
    if (duty->watched && now_ns >= slave->window_ends_ns)
        return now_ns + wire_time_ns(&duty->frame, slave->tracker.rates);
    return duty->watched ? slave->window_ends_ns : NEVER;
}

int64_t ftt_slave_run(struct ftt_slave *slave, int64_t now_ns)
{
    int64_t due_ns = slave->event_retry_ns > now_ns ? slave->event_retry_ns : NEVER;
    /* After a stall, an answer would come in a cycle that did not ask for it. */
    if (now_ns - slave->tracker.heard_ns >= slave->tracker.cycle_ns)
        return due_ns;
    for (unsigned i = 0; i < slave->count; i++)
        due_ns = min_i64(due_ns, serve(slave, &slave->duties[i], now_ns));
    return due_ns;
}

bool ftt_slave_send_event(struct ftt_slave *slave, const struct frame *frame, int64_t now_ns)
{
    const struct ftt_tracker *tracker = &slave->tracker;
    int64_t wire_ns = wire_time_ns(frame, tracker->rates);
    int64_t start_ns = max_i64(now_ns, slave->event_busy_until_ns);
    if (ftt_tracker_expects_trigger(tracker, start_ns))
        start_ns = ftt_event_start_ns(slave->window_ends_ns, tracker->start_ns + tracker->cycle_ns,
                                      tracker->rates, wire_ns, start_ns);
    if (start_ns > now_ns || !slave->io.send(slave->io.context, frame)) {
        slave->event_retry_ns = start_ns > now_ns ? start_ns : now_ns + wire_ns;
        return false;
    }
    slave->event_retry_ns = LONG_AGO;
    slave->event_busy_until_ns = now_ns + tracker->cycle_ns;
    return true;
}

int64_t ftt_slave_event_retry_ns(const struct ftt_slave *slave)
{
    return slave->event_retry_ns;
}
