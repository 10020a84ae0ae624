/* A capture's timestamps: how they are written, and how they become one rising time. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/units.h"

/* In the year 2065. No stamp or time is later, so that the sum of any three fits. */
#define STAMP_LATEST_NS (3000000000 * NS_PER_S)

/* Reads "(1700000000.123456)" or "(2023-11-14 22:13:20.123456)", with any number of decimals.
 * Returns what follows it, or NULL. */
const char *stamp_parse(const char *text, int64_t *stamp_ns);

/* candump writes deltas (-td) and running times (-tz) in the same format, so only the trend of the
 * first stamps tells them apart. */
enum stamp_style {
    STAMPS_RUN,
    STAMPS_PROBABLY_RUN,
    STAMPS_ARE_DELTAS,
};

enum stamp_style stamp_judge_style(const int64_t *stamps_ns, size_t count);

/* Start it zeroed. */
struct timeline {
    bool started;
    int64_t now_ns;
    int64_t offset_ns, other_offset_ns; /* time minus stamp: in use, and before the last step */
    int64_t step_back_ns;               /* of the latest stamp, if it began a new time base */
};

/* Turns a stamp into a time that starts at 0 and never goes back. The caller must stop once a time
 * reaches STAMP_LATEST_NS. */
int64_t timeline_place(struct timeline *timeline, int64_t stamp_ns);
