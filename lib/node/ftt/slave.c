#include "node/ftt/slave.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "protocol/ftt_tracker.h"

struct slave_message {
    canid_t id;
    unsigned bit;
    enum ftt_role role;
    bool asked, again;
    bool awaited;    /* unless it is seen on the link, it is sent after the window */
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
    struct slave_message messages[FTT_BITS]; /* in the order of arbitration */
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
static unsigned find_message(const struct ftt_slave *slave, canid_t id)
{
    unsigned at = 0;
    while (at < slave->count && slave->messages[at].id != id)
        at++;
    return at;
}

static uint32_t rank_of(canid_t id)
{
    return frame_arbitration_rank(&(struct frame){.id = id});
}

bool ftt_slave_reserves(const struct ftt_slave *slave, canid_t id)
{
    return ftt_trigger_uses(slave->tracker.trigger_id, id) ||
           find_message(slave, id) < slave->count;
}

bool ftt_slave_add(struct ftt_slave *slave, canid_t id, unsigned bit, enum ftt_role role)
{
    assert(bit < FTT_BITS);
    if (ftt_slave_reserves(slave, id))
        return false;
    for (unsigned i = 0; i < slave->count; i++)
        if (slave->messages[i].bit == bit)
            return false;
    unsigned at = slave->count++;
    for (; at && rank_of(slave->messages[at - 1].id) > rank_of(id); at--)
        slave->messages[at] = slave->messages[at - 1];
    slave->messages[at] = (struct slave_message){.id = id, .bit = bit, .role = role};
    return true;
}

bool ftt_slave_remove(struct ftt_slave *slave, canid_t id)
{
    unsigned at = find_message(slave, id);
    if (at == slave->count)
        return false;
    slave->count--;
    memmove(slave->messages + at, slave->messages + at + 1,
            (slave->count - at) * sizeof *slave->messages);
    return true;
}

/* Frames still unsent from the last cycle are dropped: the master has counted them as omitted. */
static void start_cycle(struct ftt_slave *slave)
{
    const struct ftt_tracker *tracker = &slave->tracker;
    slave->window_ends_ns =
        tracker->heard_ns + tracker->trigger.window * ftt_window_unit_ns(tracker->cycle_ns);
    slave->event_busy_until_ns = LONG_AGO;
    for (struct slave_message *message = slave->messages; message < slave->messages + slave->count;
         message++) {
        bool is_new = ftt_bits_has(&tracker->trigger.asked, message->bit);
        message->again = ftt_bits_has(&tracker->trigger.repeated, message->bit);
        message->asked = (is_new || message->again) && message->role != FTT_ROLE_BACKUP;
        message->awaited = is_new && message->role != FTT_ROLE_SENDER;
        message->copies = 0;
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
    unsigned at = find_message(slave, frame->id);
    if (at < slave->count)
        slave->messages[at].awaited = false;
    else if (own)
        slave->event_busy_until_ns = LONG_AGO;
    return !own && !frame_is_error(frame);
}

static void produce(struct ftt_slave *slave, struct slave_message *message, bool again,
                    unsigned copies)
{
    message->frame = (struct frame){.id = message->id};
    bool good =
        slave->io.produce(slave->io.context, &message->frame, slave->tracker.trigger.cycle, again);
    message->copies =
        good && message->frame.id == message->id && frame_is_valid(&message->frame) ? copies : 0;
}

/* Returns when it next has something to do. */
static int64_t serve(struct ftt_slave *slave, struct slave_message *message, int64_t now_ns)
{
    if (message->asked) {
        message->asked = false;
        produce(slave, message, message->again, message->again ? slave->tracker.trigger.copies : 1);
    } else if (message->awaited && now_ns >= slave->window_ends_ns) {
        message->awaited = false;
        produce(slave, message, message->role != FTT_ROLE_BACKUP, 1);
    }
    for (; message->copies; message->copies--)
        if (!slave->io.send(slave->io.context, &message->frame))
            return now_ns + wire_time_ns(&message->frame, slave->tracker.rates);
    /* A frame that was sent late is given its time on the wire before it counts as lost. */
    if (message->awaited && now_ns >= slave->window_ends_ns)
        return now_ns + wire_time_ns(&message->frame, slave->tracker.rates);
    return message->awaited ? slave->window_ends_ns : NEVER;
}

int64_t ftt_slave_run(struct ftt_slave *slave, int64_t now_ns)
{
    int64_t due_ns = slave->event_retry_ns > now_ns ? slave->event_retry_ns : NEVER;
    /* After a stall, an answer would come in a cycle that did not ask for it. */
    if (now_ns - slave->tracker.heard_ns >= slave->tracker.cycle_ns)
        return due_ns;
    for (unsigned i = 0; i < slave->count; i++)
        due_ns = min_i64(due_ns, serve(slave, &slave->messages[i], now_ns));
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
