/* A set of identifiers in fixed space. Extended identifiers are hashed, so it may hold too many. */
#pragma once

#include "can/fingerprint.h"

enum {
    ID_SLOTS = 4096, /* one for each standard identifier, and as many for hashes of extended ones */
};

struct id_slots {
    uint64_t bits[ID_SLOTS / 64];
};

static inline unsigned id_slot_of(canid_t id)
{
    return id & CAN_EFF_FLAG ? (unsigned)(fingerprint_mix(0, id) % (ID_SLOTS / 2)) + ID_SLOTS / 2
                             : id & CAN_SFF_MASK;
}

static inline void id_slots_add(struct id_slots *set, canid_t id)
{
    set->bits[id_slot_of(id) / 64] |= UINT64_C(1) << id_slot_of(id) % 64;
}

static inline bool id_slots_has(const struct id_slots *set, canid_t id)
{
    return set->bits[id_slot_of(id) / 64] >> id_slot_of(id) % 64 & 1;
}
