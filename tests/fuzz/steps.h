/* Reads an input as timed frames, one to a line, in hex digits:
 *
 *     A GG F IIIIIIII DD...
 *
 * A is an action, which the target defines. GG is the gap before it: the first digit in
 * microseconds, doubled as often as the second says. F has the frame's flags, and I its can_id.
 *
 * Seeds can so be read and written by hand, and no mutation is wasted: any other character stands
 * for its low four bits, and missing digits are 0. Spaces are skipped, and # starts a comment.
 */
#pragma once

#include "can/frame.h"

struct steps {
    const char *at, *end;
};

struct step {
    unsigned action;
    int64_t gap_ns;
    struct frame frame; /* as a socket could give it, which need not be valid */
};

bool steps_next(struct steps *steps, struct step *step);
