#include "ports/ingress.h"

#include <string.h>

void ingress_init(struct ingress *ingress, struct instance *instance, bool strict)
{
    ingress->instance = instance;
    ingress->strict = strict;
    wall_clock_read(&ingress->clock);
}

void ingress_note_poll(struct ingress *ingress, int64_t time_ns)
{
    ingress->polled_ns = max_i64(ingress->polled_ns, time_ns);
}

static void drop_merged(struct inbox *inbox)
{
    inbox->count -= inbox->merged;
    memmove(inbox->frames, inbox->frames + inbox->merged, inbox->count * sizeof *inbox->frames);
    memmove(inbox->times_ns, inbox->times_ns + inbox->merged,
            inbox->count * sizeof *inbox->times_ns);
    inbox->merged = 0;
}

/* Frames left from an earlier turn are added to, or their port would hold all the others back. */
unsigned ingress_read(struct ingress *ingress, unsigned port)
{
    struct inbox *inbox = &ingress->inboxes[port];
    drop_merged(inbox);
    unsigned room = (unsigned)min_i64(inbox->filled ? INGRESS_BATCH : INGRESS_SMALL_BATCH,
                                      INGRESS_BATCH - inbox->count);
    bool went_down = false;
    unsigned count = room ? inbox->driver.receive(inbox->driver.self, inbox->frames + inbox->count,
                                                  inbox->times_ns + inbox->count, room, &went_down)
                          : 0;
    inbox->filled = count == room;
    if (went_down)
        instance_note_gap(ingress->instance, port, clock_now_ns());
    inbox->count += count;
    inbox->fresh += count;
    if (count)
        ingress->unmerged |= port_bit(port);
    return count;
}

/* Returns the time now. */
static int64_t convert_stamps(struct ingress *ingress, int64_t *polled_ns)
{
    int64_t now_ns = wall_clock_read(&ingress->clock);
    FOR_EACH_PORT (port, ingress->unmerged) {
        struct inbox *inbox = &ingress->inboxes[port];
        int64_t *times_ns = inbox->times_ns + inbox->count - inbox->fresh;
        wall_clock_convert_batch(&ingress->clock, times_ns, inbox->fresh);
        /* Stamps that went back would leave the oldest frame behind the inbox's own end. */
        for (unsigned i = 0; inbox->count > inbox->fresh && i < inbox->fresh; i++)
            times_ns[i] = max_i64(times_ns[i], times_ns[-1]);
        /* A socket's first frame is what made it readable, so it came before the poll. */
        if (polled_ns && inbox->fresh)
            *polled_ns = max_i64(*polled_ns, times_ns[0]);
        inbox->fresh = 0;
    }
    return now_ns;
}

static int64_t last_time_ns(const struct inbox *inbox)
{
    return inbox->times_ns[inbox->count - 1];
}

/* The time after which a socket that has been read may have more. */
static int64_t find_first_gap(const struct ingress *ingress)
{
    int64_t gap_ns = NEVER;
    FOR_EACH_PORT (port, ingress->unmerged)
        if (ingress->inboxes[port].filled)
            gap_ns = min_i64(gap_ns, last_time_ns(&ingress->inboxes[port]));
    return gap_ns;
}

static int64_t next_time_ns(const struct ingress *ingress, unsigned port)
{
    return ingress->inboxes[port].times_ns[ingress->inboxes[port].merged];
}

/* Gives the hub the frames up to `until_ns`, oldest first. Returns the time that it has reached. */
static int64_t deliver_until(struct ingress *ingress, int64_t until_ns, bool keeps_to_a_turn,
                             int64_t now_ns)
{
    while (ingress->unmerged) {
        unsigned first = port_set_first(ingress->unmerged);
        FOR_EACH_PORT (port, ingress->unmerged)
            if (next_time_ns(ingress, port) < next_time_ns(ingress, first))
                first = port;
        if (next_time_ns(ingress, first) > until_ns)
            break;
        if (keeps_to_a_turn && hub_has_a_turns_work(ingress->instance->hub))
            return next_time_ns(ingress, first) - 1;

        struct inbox *inbox = &ingress->inboxes[first];
        instance_receive(ingress->instance, first, &inbox->frames[inbox->merged],
                         next_time_ns(ingress, first), now_ns);
        if (++inbox->merged == inbox->count)
            ingress->unmerged &= ~port_bit(first);
    }
    return until_ns;
}

void ingress_merge(struct ingress *ingress)
{
    int64_t now_ns = ingress->unmerged ? convert_stamps(ingress, &ingress->polled_ns) : 0;
    int64_t horizon_ns = min_i64(find_first_gap(ingress), ingress->polled_ns);
    int64_t reached_ns =
        deliver_until(ingress, ingress->strict ? horizon_ns : NEVER, ingress->strict, now_ns);
    ingress->read_until_ns = max_i64(ingress->read_until_ns, min_i64(horizon_ns, reached_ns));
}

/* At one of two hubs, the port's frames may be copies whose originals wait on other sockets. */
void ingress_drain(struct ingress *ingress, unsigned port, port_set others)
{
    /* The bound is for a socket that lives on, as that of a renamed interface does. */
    enum {
        MOST_FRAMES = 256 * INGRESS_BATCH
    };
    for (unsigned count = 0;;) {
        count += count < MOST_FRAMES ? ingress_read(ingress, port) : 0;
        if (!(ingress->unmerged & port_bit(port)))
            return;
        FOR_EACH_PORT (other, ingress->strict ? others & ~port_bit(port) : 0)
            ingress_read(ingress, other);
        int64_t now_ns = convert_stamps(ingress, NULL);
        int64_t until_ns = min_i64(find_first_gap(ingress), last_time_ns(&ingress->inboxes[port]));
        deliver_until(ingress, until_ns, false, now_ns);
    }
}
