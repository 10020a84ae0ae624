/* An FTT-CAN star in virtual time: the real hub and slaves, with a link and a consumer each.
 *
 * Every frame takes its worst-case time, and errors hit single frames. A node sends
 * single-shot; the hub's controller retries. */
#pragma once

#include "can/frame_queue.h"
#include "instance/instance.h"
#include "node/ftt/slave.h"
#include "schedule/ftt/ftt_schedule.h"

enum {
    STAR_NODES = 6,
    STAR_EVENT_ID = 0x050, /* and up; they win the wire against every message, if they can */
};

struct star_link {
    struct frame_queue from_node, from_hub;
    struct frame_queue *sending;
    bool destroyed;
    int64_t started_ns, due_ns;
    int64_t next_fault_ns;
};

struct star_node {
    struct star *star;
    unsigned port;
    struct star_link link;
    struct ftt_slave *slave;
    int64_t due_ns;
    bool dead;
    unsigned omit_one_in;
    unsigned waiting_events;
    int64_t latest[FTT_BITS]; /* the instance of each message that it has had, or -1 */
};

/* The hub, and the delays of the machine that runs it. */
struct star_hub {
    struct instance *core;
    struct ftt_master *master; /* the core's */
    struct ftt_master *shadow; /* or NULL */
    struct frame_queue unread; /* with the port in `reserved` */
    int64_t timer_ns, read_ns, due_ns;
    unsigned trigger_count;
    struct frame trigger[FTT_TRIGGER_FRAMES];
};

/* Errors for the current cycle, beside those of the Poisson process. */
struct star_script {
    unsigned spared;     /* frames from nodes that pass before the first is hit */
    unsigned first_hop;  /* errors left for such frames; they never take a message's last replica */
    unsigned second_hop; /* and for the hub's, on one link */
    unsigned link;
    uint8_t hits[FTT_BITS];
};

/* What the nodes got. Every receiver of a frame counts it. */
struct star_tally {
    uint64_t received, lost, doubled, late;
    uint64_t lost_by_bit[FTT_BITS];
    uint64_t outside_window; /* messages after the synchronous window, and events inside it */
    uint64_t events_sent, events_received;
    uint64_t untimely;
    uint64_t random_errors, scripted_errors;
    int64_t longest_window_ns; /* from a trigger's end to that of the last message */
    int64_t worst_response[FTT_BITS];
};

struct star {
    const struct topology *topology;
    uint64_t seed;
    int64_t now_ns;
    double faults_per_s;       /* on each link */
    int64_t timer_lateness_ns; /* the most */
    unsigned event_every;      /* cycles between each node's events, or 0 */
    void (*on_cycle)(struct star *star);

    struct ftt_trigger trigger; /* the latest, and when it ends on an idle link */
    int64_t trigger_ends_ns;
    int64_t unsettled_until[FTT_BITS]; /* the cycle, for a message that was changed */
    struct star_hub hub;
    struct star_node nodes[STAR_NODES];
    struct star_script script;
    struct star_tally tally;
};

/* ftt_star.c */
struct star *star_create(const struct topology *topology, uint64_t seed);
void star_destroy(struct star *star);
void star_run_until(struct star *star, int64_t end_ns);
void star_run_cycles(struct star *star, int64_t cycles);
void star_reload(struct star *star, const struct topology *topology);
void star_begin_cycle(struct star *star, const struct frame *trigger, unsigned count);

/* Half of the time the most, and else any time up to it. */
int64_t star_delay_ns(struct star *star, int64_t most_ns);

/* ftt_link.c */
void star_link_send(struct star_node *node, struct frame_queue *queue, const struct frame *frame);
void star_link_step(struct star_node *node);

/* ftt_node.c */
void star_node_take_duties(struct star_node *node);
void star_node_receive(struct star_node *node, const struct frame *frame, bool own);
void star_node_run(struct star_node *node);
struct ftt_slave_io star_node_io(struct star_node *node);

/* ftt_hub.c */
/* Replaces any hub that there is, as a reload does or else as a new process. */
void star_hub_start(struct star *star, const struct topology *topology, bool is_reload);
void star_hub_receive(struct star *star, unsigned port, const struct frame *frame);
int64_t star_hub_deadline(const struct star *star);
void star_hub_run(struct star *star);
