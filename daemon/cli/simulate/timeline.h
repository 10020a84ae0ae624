/* What happened at each port of one network, summed into a fixed number of buckets of time. When
 * the run outgrows them, neighbours are merged, and so the buckets double in width. */
#pragma once

#include "simulation/network.h"

enum {
    TIMELINE_BUCKETS = 400
};

enum tally {
    TALLY_SENT,
    TALLY_RECEIVED,
    TALLY_ERRORS,
    TALLY_COUNT,
};

/* The first two are hub 0's. Shifted left by one, they are the other hub's. */
enum condition {
    CONDITION_ISOLATED = 1 << 0,
    CONDITION_ABSENT = 1 << MAX_HUBS,
    CONDITION_PASSIVE = 1 << 2 * MAX_HUBS,
    CONDITION_BUS_OFF = CONDITION_PASSIVE << 1,
};

struct bucket {
    uint64_t tallies[TALLY_COUNT];
    unsigned conditions; /* that held at any time in it */
};

struct timeline_row {
    unsigned conditions; /* that hold now; the buckets have them up to `since_ns` */
    int64_t since_ns;
    struct bucket buckets[TIMELINE_BUCKETS];
};

struct port_timelines {
    int64_t bucket_ns;
    int64_t end_ns; /* nothing from then on is kept */
    unsigned row_count;
    struct timeline_row rows[];
};

/* `end_ns` is NEVER where it is not known yet. NULL when out of memory; else free it. */
struct port_timelines *timeline_create(unsigned port_count, int64_t end_ns);

void timeline_count(struct port_timelines *timelines, unsigned port, enum tally tally,
                    int64_t time_ns);
void timeline_note_verdict(struct port_timelines *timelines, unsigned port, unsigned hub,
                           struct verdict verdict, int64_t time_ns);
void timeline_note_controllers(struct port_timelines *timelines, const struct node *node,
                               int64_t time_ns);

/* All that finish at one time have buckets of one width. */
void timeline_finish(struct port_timelines *timelines, int64_t end_ns);
