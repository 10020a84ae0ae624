/* A fault, as users spell it: TARGET:KIND[,at=S][,for=S][,KEY=VALUE]... docs/simulation.md lists
 * the kinds and their keys. */
#pragma once

#include "base/problem.h"
#include "base/text.h"
#include "wire/wire.h"

enum fault_kind {
    /* Of a cable. Those up to the wave can also be of a hub's outputs. */
    FAULT_STUCK_DOMINANT,
    FAULT_STUCK_RECESSIVE,
    FAULT_NOISE,
    FAULT_WAVE,
    FAULT_CUT,
    FAULT_SHORT,
    FAULT_FLIP,
    FAULT_PARTITION,
    /* Of the hub's interface to a cable. */
    FAULT_DOWN,
    /* Of a node's controller. */
    FAULT_CRASH,
    FAULT_WRONG_BITRATE,
    FAULT_ERROR_PASSIVE,
    FAULT_BUS_OFF,
    /* Of a node. A hub can be off too. */
    FAULT_OFF,
    FAULT_BABBLING,
    FAULT_MIRROR,
    /* Of the frames that a node sends. */
    FAULT_DROP,
    FAULT_DUPLICATE,
    FAULT_DELAY,
    FAULT_CORRUPT,
    /* Of a hub. */
    FAULT_KILL,
    FAULT_FREEZE,
    FAULT_STOP,
    FAULT_KINDS,
};

enum fault_place {
    ON_DEFAULT,
    ON_UPLINK,
    ON_DOWNLINK,
    ON_BOTH,
    ON_PORTS, /* of a hub's outputs */
    ON_INTERLINKS,
};

enum {
    FAULT_TARGET_SIZE = 2 * NAME_SIZE,
    ANY_WRITE = -1,
};

#define ANY_ID UINT32_MAX

struct fault {
    char target[FAULT_TARGET_SIZE];
    enum fault_kind kind;
    int64_t at_ns;
    int64_t for_ns; /* NEVER for one that stays */

    enum fault_place place;
    canid_t id; /* or ANY_ID */
    double ber, burst_bits, hz, phase_degrees, rate;
    int64_t bit, count;
    int64_t delay_ns;
    int64_t
        after_writes; /* the hub gets so many more writes done; with ANY_WRITE it is hit at once */
    int64_t in_write, keeps_sockets;
};

const char *fault_kind_name(enum fault_kind kind);

/* Checks all but the target, which only the caller knows. */
bool fault_parse(const char *text, struct fault *fault, struct problem *problem);

static inline bool fault_is_of_cable(enum fault_kind kind)
{
    return kind <= FAULT_PARTITION;
}

/* The rest, in fault_lines.c, turns a fault of a cable into disturbances. Its times count from
 * `now_ns`. Each is false when out of memory. */
bool fault_disturb_link(const struct fault *fault, struct wire *wire, struct wire_link *link,
                        struct prng *prng, int64_t now_ns);
bool fault_disturb_line(const struct fault *fault, struct wire *wire, struct line *line,
                        struct prng *prng, int64_t now_ns);

static inline int64_t fault_end_ns(const struct fault *fault, int64_t now_ns)
{
    return fault->for_ns == NEVER ? NEVER : now_ns + fault->at_ns + fault->for_ns;
}
