/* One seeded schedule: a network, its message table, and the faults that it is to suffer. */
#pragma once

#include "analysis/timing/timing.h"

enum {
    MOST_NODES = 6,
    MOST_MESSAGES = 24, /* in the table */
    MOST_INSTANCES = 64,
    MOST_LENGTH = 24,
};

struct plan {
    uint64_t random;
    struct topology topology;
    struct timing timing;
    int64_t end_ns;         /* of the sending */
    unsigned error_percent; /* of the frames, while the error model has room */
    unsigned crasher;       /* a node, or MOST_NODES for none */
    unsigned crash_after;   /* attempts at a stream's frame */
    int wrong_replica;      /* a place in the table, or -1 */
};

void plan_draw(struct plan *plan, uint64_t seed);
void plan_free(struct plan *plan);

/* From 0 to `most`, and often one of those two, where the worst cases are. */
int64_t plan_pick(struct plan *plan, int64_t most);
bool plan_chance(struct plan *plan, unsigned percent);

/* Each fragment starts with the instance's number. */
void plan_fill(const struct message_spec *spec, unsigned instance, uint8_t *data);
