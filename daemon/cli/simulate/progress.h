/* Shows on stderr how far a long run has come. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct progress {
    bool is_on_terminal, is_shown;
    int64_t due_ns;
};

void progress_start(struct progress *progress);

/* Call it as often as is handy. `percent` is -1 where it is not known. */
void progress_show(struct progress *progress, int64_t simulated_ns, int percent);

void progress_hide(struct progress *progress);
