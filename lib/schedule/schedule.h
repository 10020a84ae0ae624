/* A hub's cycle. schedule/ftt and schedule/tdma each implement this interface.
 *
 * It plugs into the frame's path three times. As a filter it says whether a time-triggered frame is
 * on time. As the shaper it sends those frames on, and holds all others back until the cycle has
 * room for them. As an observer it sees the error frames.
 */
#pragma once

#include "hub/hub.h"

struct schedule;

struct schedule_ops {
    /* Whether it is an FTT trigger or a TDMA reference frame. */
    bool (*starts_cycle)(const struct topology *topology, canid_t id);

    /* For those, and for time-triggered messages. It must not pass any as event traffic. */
    struct decision (*check)(struct schedule *schedule, const struct arrival *arrival);

    /* The shaper's functions. `self` is the schedule. */
    void (*take)(void *self, const struct arrival *arrival, port_set ports);
    int64_t (*may_send_at)(const void *self, unsigned port, int64_t wire_ns, int64_t now_ns);

    int64_t (*run)(struct schedule *schedule);
    void (*set_leading)(struct schedule *schedule, bool leads);

    /* `old` is of the same kind. False if its cycle cannot be carried on. */
    bool (*adopt)(struct schedule *schedule, const struct schedule *old);
    void (*destroy)(struct schedule *schedule);

    /* These two may be NULL. */
    void (*note_link)(struct schedule *schedule, unsigned port, struct port_link link);
    void (*note_error)(struct schedule *schedule, unsigned port, unsigned signs,
                       int64_t received_ns);
};

/* The first member of each implementation. A new one leads. */
struct schedule {
    const struct schedule_ops *ops;
    struct hub *hub;
    bool leads; /* it starts the cycles, and does not follow another hub's */
};

/* A frame that is out of time, through the node's fault or not. */
static inline struct decision decide_untimely(bool is_excused)
{
    return (struct decision){ACTION_DROP, LOSS_UNTIMELY, is_excused ? CAUSE_NONE : CAUSE_UNTIMELY,
                             false};
}

void schedule_destroy(struct schedule *schedule);

/* On a reload. A hub that has no peer any more takes the lead. */
void schedule_adopt(struct schedule *schedule, const struct schedule *old);

/* Passes event traffic untouched. */
struct filter schedule_filter(struct schedule *schedule);
struct shaper schedule_shaper(struct schedule *schedule);
struct observer schedule_observer(struct schedule *schedule);

/* Whether the frame starts a cycle or is time-triggered. All others are event traffic. */
bool schedule_claims(const struct schedule *schedule, const struct frame *frame);

void schedule_set_leading(struct schedule *schedule, bool leads);

/* After a port's link has changed. */
void schedule_note_link(struct schedule *schedule, unsigned port);

/* Queues what is due, and returns the next deadline. */
int64_t schedule_run(struct schedule *schedule);
