/* The part of a topology that a fault is aimed at. */
#pragma once

#include "topology/topology.h"
#include "wire/fault.h"

enum {
    BOTH_HUBS = MAX_HUBS
};

struct fault_target {
    unsigned port; /* a node's or an interlink; NO_PORT for a hub */
    unsigned hub;  /* the hub itself, or its side of the port; else BOTH_HUBS */
};

static inline bool target_has_side(struct fault_target target, unsigned hub)
{
    return target.hub == BOTH_HUBS || target.hub == hub;
}

/* False, with the cause, if there is no such part or it cannot have that kind of fault. */
bool target_find(const struct topology *topology, const struct fault *fault,
                 struct fault_target *target, struct problem *problem);
