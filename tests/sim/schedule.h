/* A random network and a random sequence of single faults, all from a class and a seed. */
#pragma once

#include "story.h"

enum {
    MOST_FAULTS = 3,
    ANY_PATTERN = (1 << PATTERNS) - 1,
};

/* The faults that a class draws from, as a mask. */
enum mishap {
    KILL = 1 << 0,
    POWER_LOSS = 1 << 1,
    FREEZE = 1 << 2,
    STOP = 1 << 3,
    RESTART = 1 << 4, /* as by systemd, which keeps the sockets */
    HANDOVER = 1 << 5,
    LINK_DOWN = 1 << 6, /* of one hub's link to a port or an interlink */
    LINK_CUT = 1 << 7,
    LINK_NOISE = 1 << 8,
    INTERLINKS_DOWN = 1 << 9,
    INTERLINKS_CUT = 1 << 10,
    NODE_OFF = 1 << 11,
};

struct schedule_class {
    const char *name;
    const char *ports; /* each is one of these letters, as for plan_pair; NULL for a lone hub */
    unsigned patterns; /* a bit for each */
    unsigned mishaps;
    unsigned most_load;   /* in percent; the least is 10 */
    bool any_adapter;     /* else flexcan or mcp251xfd, which hold 1 and 8 frames */
    unsigned known_fault; /* the symptoms of an expected failure, or EXACT */
};

/* The last has no name. */
extern const struct schedule_class schedule_classes[];

/* NULL if there is none. */
const struct schedule_class *schedule_find_class(const char *name);

struct plan schedule_draw_plan(const struct schedule_class *class, uint64_t seed);

/* Plays the faults one after another, each once the network has got over the last. */
void schedule_play_faults(const struct schedule_class *class, struct story *story);

/* Both, on a new story. It is a story_teller, whose context is the class. */
struct story *schedule_tell(uint64_t seed, const void *class);
