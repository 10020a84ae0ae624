#include "ingress.h"

#include <string.h>

#include "linux/can_socket.h"

void ingress_init(struct ingress *ingress, struct hub *hub, bool strict)
{
    ingress->hub = hub;
    ingress->strict = strict;
    wall_clock_read(&ingress->clock);
    for (unsigned i = 0; i < MAX_PORTS; i++)
        ingress->inboxes[i] = &ingress->storage[i];
}

void ingress_change_over(struct ingress *ingress, struct hub *hub, bool strict,
                         const struct port_map *map)
{
    struct inbox *before[MAX_PORTS];
    memcpy(before, ingress->inboxes, sizeof before);
    for (unsigned i = 0, spare = 0; i < MAX_PORTS; i++) {
        while (map->former[i] == NO_PORT && map->next[spare] != NO_PORT)
            spare++;
        ingress->inboxes[i] = before[map->former[i] == NO_PORT ? spare++ : map->former[i]];
    }
    ingress->fresh = port_map_set(map, ingress->fresh);
    ingress->unmerged = port_map_set(map, ingress->unmerged);
    ingress->hub = hub;
    ingress->strict = strict;
}

void ingress_note_poll(struct ingress *ingress, int64_t time_ns)
{
    ingress->polled_ns = max_i64(ingress->polled_ns, time_ns);
}

/* A port with frames left from an earlier turn is not read, and so holds the horizon back. */
void ingress_read(struct ingress *ingress, unsigned port, int fd)
{
    struct inbox *inbox = ingress->inboxes[port];
    if (ingress->unmerged & port_bit(port))
        return;
    bool went_down = false;
    unsigned room = inbox->filled ? INGRESS_BATCH : INGRESS_SMALL_BATCH;
    inbox->count = can_socket_read(fd, inbox->frames, inbox->times_ns, room, &went_down);
    inbox->filled = inbox->count == room;
    if (went_down)
        hub_note_gap(ingress->hub, port, clock_now_ns());
    inbox->merged = 0;
    if (inbox->count) {
        ingress->fresh |= port_bit(port);
        ingress->unmerged |= port_bit(port);
    }
}

static int64_t convert_stamps(struct ingress *ingress)
{
    int64_t now_ns = wall_clock_read(&ingress->clock);
    FOR_EACH_PORT (port, ingress->fresh) {
        struct inbox *inbox = ingress->inboxes[port];
        wall_clock_convert_batch(&ingress->clock, inbox->times_ns, inbox->count);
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
        if (!(ingress->fresh & port_bit(port)) || ingress->inboxes[port]->filled)
            gap_ns = min_i64(gap_ns, last_time_ns(ingress->inboxes[port]));
    return gap_ns;
}

/* The time up to which no socket has anything unread. */
static int64_t find_horizon(struct ingress *ingress)
{
    /* A socket's first frame is what made it readable, so it came before the poll. */
    FOR_EACH_PORT (port, ingress->fresh)
        ingress_note_poll(ingress, ingress->inboxes[port]->times_ns[0]);
    return min_i64(find_first_gap(ingress), ingress->polled_ns);
}

static int64_t next_time_ns(const struct ingress *ingress, unsigned port)
{
    return ingress->inboxes[port]->times_ns[ingress->inboxes[port]->merged];
}

/* Returns up to when it has got. */
static int64_t hand_over(struct ingress *ingress, port_set ports, int64_t until_ns,
                         bool keeps_to_a_turn, int64_t now_ns)
{
    ingress->fresh = 0;
    while (ingress->unmerged & ports) {
        unsigned first = port_set_first(ingress->unmerged & ports);
        FOR_EACH_PORT (port, ingress->unmerged & ports)
            if (next_time_ns(ingress, port) < next_time_ns(ingress, first))
                first = port;
        if (next_time_ns(ingress, first) > until_ns)
            break;
        if (keeps_to_a_turn && hub_has_a_turns_work(ingress->hub))
            return next_time_ns(ingress, first) - 1;

        struct inbox *inbox = ingress->inboxes[first];
        hub_receive(ingress->hub, first, &inbox->frames[inbox->merged],
                    next_time_ns(ingress, first), now_ns);
        if (++inbox->merged == inbox->count)
            ingress->unmerged &= ~port_bit(first);
    }
    return until_ns;
}

void ingress_merge(struct ingress *ingress)
{
    int64_t now_ns = ingress->unmerged ? convert_stamps(ingress) : 0;
    int64_t horizon_ns = find_horizon(ingress);
    int64_t reached_ns = hand_over(ingress, ingress->unmerged, ingress->strict ? horizon_ns : NEVER,
                                   ingress->strict, now_ns);
    ingress->read_until_ns = max_i64(ingress->read_until_ns, min_i64(horizon_ns, reached_ns));
}

/* The port's frames may be copies, whose originals wait on other sockets. */
static void hand_over_in_order(struct ingress *ingress, unsigned port, const int fds[MAX_PORTS])
{
    while (ingress->unmerged & port_bit(port)) {
        for (unsigned other = 0; other < MAX_PORTS; other++)
            if (fds[other] >= 0)
                ingress_read(ingress, other, fds[other]);
        int64_t now_ns = convert_stamps(ingress);
        int64_t until_ns = min_i64(find_first_gap(ingress), last_time_ns(ingress->inboxes[port]));
        hand_over(ingress, ingress->unmerged, until_ns, false, now_ns);
    }
}

void ingress_drain(struct ingress *ingress, unsigned port, const int fds[MAX_PORTS])
{
    /* The bound is for a socket that lives on, as that of a renamed interface does. */
    enum {
        MOST_BATCHES = 256
    };
    for (int i = 0; i < MOST_BATCHES; i++) {
        ingress_read(ingress, port, fds[port]);
        if (!(ingress->unmerged & port_bit(port)))
            return;
        if (ingress->strict)
            hand_over_in_order(ingress, port, fds);
        else
            hand_over(ingress, port_bit(port), NEVER, false, convert_stamps(ingress));
    }
}
