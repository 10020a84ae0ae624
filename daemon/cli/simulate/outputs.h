/* The files that a run writes. */
#pragma once

#include <stdio.h>

#include "cli/common/command.h"

struct output {
    const char *path; /* NULL if it was not asked for */
    FILE *file;
    bool is_new;
    int error; /* of the first write that failed */
};

enum {
    OUTPUT_LOG,
    OUTPUT_VCD,
    OUTPUT_PLOT,
    OUTPUT_COUNT,
};

/* Opens all or none. It returns an exit status, and prints the cause of any but EXIT_SUCCESS. */
int outputs_open(struct output outputs[static OUTPUT_COUNT], const struct invocation *invocation);

/* False, with the cause printed, if anything could not be written. */
bool outputs_close(struct output outputs[static OUTPUT_COUNT]);

/* Call it after writing, while errno still has the cause of a failure. */
void output_check(struct output *output);
