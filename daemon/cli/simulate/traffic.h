/* The frames that the nodes want to send, in the order of time: a capture's, or those of the
 * topology's periodic messages. */
#pragma once

#include "cli/common/capture.h"
#include "cli/common/port_map.h"
#include "cli/simulate/options.h"
#include "simulation/periodic.h"

struct traffic {
    const struct plan *plan;
    struct periodic *periodic; /* either this or the next is NULL */
    struct capture *capture;
    struct port_map map;
    uint64_t played, left_out;
    unsigned reasons_given; /* for leaving frames out; a bit for each */
};

/* Prints the cause if it is false. Close it either way. */
bool traffic_open(struct traffic *traffic, const struct plan *plan);
void traffic_close(struct traffic *traffic);

/* It ends at the plan's end. A capture that has nothing to play fails. */
enum capture_result traffic_next(struct traffic *traffic, struct periodic_frame *next);
