/* One thing that goes wrong for a while, and is then mended. */
#pragma once

#include "world.h"

enum fault_kind {
    HUB_CRASH,
    HUB_POWER_LOSS,
    HUB_FREEZE,
    HUB_STOP,
    HANDOVER,
    LINK_DOWN, /* of one hub's link to a port or interlink */
    LINK_CUT,
    LINK_NOISE,
    INTERLINKS_DOWN,
    INTERLINKS_CUT,
    FAULT_KINDS,
};

enum {
    MOST_STRANDED = 16
};

struct fault {
    enum fault_kind kind;
    unsigned hub, port;
    int64_t duration_ns;
    /* Filled in as it is played. */
    int64_t start_ns, end_ns;
    unsigned stranded_count;
    struct frame stranded[MOST_STRANDED]; /* in controllers when a cut wire was mended */
};

void fault_play(struct world *world, struct fault *fault);
void fault_print(const struct world *world, const struct fault *fault, FILE *out);

static inline bool fault_is_of_hub(const struct fault *fault)
{
    return fault->kind <= HUB_STOP;
}

static inline bool fault_is_of_link(const struct fault *fault)
{
    return fault->kind >= LINK_DOWN && fault->kind <= LINK_NOISE;
}

/* How long a link may stay isolated after the fault is mended. */
static inline int64_t fault_back_off_ns(const struct fault *fault)
{
    return fault->kind == LINK_NOISE ? 2 * fault->duration_ns + 300 * NS_PER_MS : 0;
}

bool fault_parts_the_hubs(const struct world *world, const struct fault *fault);
