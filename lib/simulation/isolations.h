/* The list of who was isolated, when and why. */
#pragma once

#include "simulation/target.h"

struct isolation {
    unsigned port;
    unsigned hub; /* BOTH_HUBS for a wire that two daemons share */
    enum cause cause;
    int64_t at_ns, until_ns; /* NEVER while it lasts */
};

/* A port can come and go every few milliseconds for hours, so later isolations are only counted. */
enum {
    MOST_ISOLATIONS = 10000
};

/* A zeroed list is an empty one. */
struct isolations {
    struct isolation *items;
    unsigned count, capacity;
    uint64_t left_out;
    uint8_t isolated_by[MAX_PORTS];     /* a bit for each hub */
    unsigned open[MAX_PORTS][MAX_HUBS]; /* the item's position plus one */
};

void isolations_free(struct isolations *list);

/* With `is_shared`, the port counts as isolated while either hub says so. */
void isolations_note(struct isolations *list, unsigned port, unsigned hub, bool is_shared,
                     struct verdict verdict, int64_t now_ns);
