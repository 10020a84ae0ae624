/* Notices when the hub and a port's node may be sending one and the same frame.
 *
 * If both start it in the same bit, each is a sender and nobody is left to acknowledge it. They
 * then repeat it in step for ever. That looks just like a node that is switched off, and Linux can
 * recall a frame only by resetting the controller. So the hub does that once, and only if it has
 * just written an identifier that the node sends too.
 */
#pragma once

#include "base/units.h"
#include "hub/id_slots.h"

/* Many times as long as it takes to learn of the missing ACKs. */
#define DEADLOCK_MEMORY_NS NS_PER_S

struct deadlock_watch {
    bool has_heard_node;      /* since the last reset */
    int64_t suspect_until_ns; /* after a write of one of the node's identifiers */
    bool was_reset;
    int64_t freed_ns; /* when the node was first heard after a reset */
    struct id_slots node_ids;
};

static inline void deadlock_note_received(struct deadlock_watch *watch, canid_t id,
                                          int64_t received_ns)
{
    if (watch->was_reset && !watch->has_heard_node)
        watch->freed_ns = received_ns;
    watch->has_heard_node = true;
    id_slots_add(&watch->node_ids, id);
}

static inline void deadlock_note_written(struct deadlock_watch *watch, canid_t id, int64_t now_ns)
{
    if (id_slots_has(&watch->node_ids, id))
        watch->suspect_until_ns = now_ns + DEADLOCK_MEMORY_NS;
}

/* Call it while nobody acknowledges. True when the controller should be reset. */
static inline bool deadlock_take_reset(struct deadlock_watch *watch, int64_t now_ns)
{
    if (!watch->has_heard_node || now_ns >= watch->suspect_until_ns)
        return false;
    watch->has_heard_node = false;
    watch->was_reset = true;
    return true;
}
