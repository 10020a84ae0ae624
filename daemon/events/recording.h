/* One recording, and its way to the disk as a candump log.
 *
 * Files are named HUB.NUMBER.REASON.log. The number, not the date, says which are the oldest: a
 * gateway's clock may start from 1970 at each boot.
 */
#pragma once

#include <limits.h>

#include "base/problem.h"
#include "instance/history.h"
#include "topology/topology.h"

enum {
    REASON_SIZE = NAME_SIZE + 32
};

/* It borrows nothing from the hub, which goes on meanwhile. */
struct recording {
    const char *hub;
    struct recorder_settings settings;
    char interfaces[MAX_PORTS][INTERFACE_NAME_SIZE];
    char reason[REASON_SIZE];
    int64_t wall_offset_ns;
    struct recorded_frame *frames;
    uint32_t count;
};

/* Waits for the disk. Removes this hub's oldest recordings, beyond those to keep. */
bool recording_save(const struct recording *recording, char path[static PATH_MAX],
                    struct problem *problem);
