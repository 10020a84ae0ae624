/* A node's program: it sends its frames in order, and misbehaves as its faults say. */
#pragma once

#include "simulation/attachment.h"
#include "simulation/target.h"

struct network;

struct node {
    struct network *network;
    unsigned port;
    struct prng prng;
    struct attachment attachment;

    struct frame_queue waiting;           /* stamped with the time when each was due */
    struct frame_queue delayed, mirrored; /* stamped with the time when each joins those */

    /* From the faults in force. */
    bool is_off, has_frame_faults;
    canid_t babble_id;       /* ANY_ID unless it babbles */
    int64_t mirror_delay_ns; /* NEVER unless it mirrors */
    uint32_t babbled;
};

void node_init(struct node *node, struct network *network, unsigned port, struct prng prng);
void node_free(struct node *node);

/* For its attachment. */
struct can_listener node_listener(struct node *node);

void node_send(struct node *node, const struct frame *frame, int64_t now_ns);

/* Call it when one of its faults has begun or ended. */
void node_follow_faults(struct node *node, int64_t now_ns);

static inline int64_t node_first_time_ns(const struct frame_queue *queue)
{
    return queue->count ? frame_queue_at(queue, 0)->time_ns : NEVER;
}

/* It is asked after every bit. */
static inline int64_t node_due_ns(const struct node *node)
{
    const struct attachment *attachment = &node->attachment;
    return min_i64(
        attachment->kind == ATTACHED_BY_TAP ? NEVER : attachment_due_ns(attachment),
        min_i64(node_first_time_ns(&node->delayed), node_first_time_ns(&node->mirrored)));
}

void node_run(struct node *node, int64_t now_ns);

/* Gives up the frames that still wait. */
void node_finish(struct node *node);
