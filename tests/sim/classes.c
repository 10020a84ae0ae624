/* The classes of schedule. One with a known fault is an expected failure, and the rest run in CI.
 */
#include "schedule.h"

enum {
    OF_PROCESS = KILL | FREEZE | STOP | RESTART,
    OF_PAIR = OF_PROCESS | POWER_LOSS | HANDOVER | LINK_DOWN | LINK_NOISE | INTERLINKS_DOWN |
              INTERLINKS_CUT,
};

/* A node that nobody acknowledges keeps its frames, and later sends them all at once. Above a load
 * of 25 % that is an overload, which the hub may shed. */
const struct schedule_class schedule_classes[] = {
    {"lone-traffic", NULL, ANY_PATTERN, 0, 70, .any_adapter = true},
    {"lone-restarts", NULL, ANY_PATTERN, OF_PROCESS, .most_load = 70},
    {"lone-nodes", NULL, ANY_PATTERN, NODE_OFF | LINK_NOISE, 70, .any_adapter = true},
    {"lone-outages", NULL, ANY_PATTERN, POWER_LOSS | LINK_DOWN | LINK_CUT, .most_load = 25},
    {"pair-shared", "s", 1 << COUNTING, OF_PAIR, .most_load = 70},
    {"pair-single", "sssab", 1 << COUNTING, OF_PAIR, .most_load = 25},

    /* Also with transfers, in the middle of which a hub that joins can double frames. */
    {"pair-repeats", "sssab", ANY_PATTERN, OF_PAIR, 70, .known_fault = DOUBLES},
    /* The cut hub's controller sends its frame when the cable is back, after the peer has. */
    {"pair-cuts", "sssab", 1 << COUNTING, LINK_CUT, 25, .known_fault = DOUBLES},
    {"pair-dual", "sssddab", ANY_PATTERN, OF_PAIR, 70, .known_fault = LOSES},
    {0},
};
