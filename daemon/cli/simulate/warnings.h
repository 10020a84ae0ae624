/* Says on stderr where a run will not show what the user may expect of it. */
#pragma once

#include "cli/simulate/options.h"

/* All that is known before the run. */
void warnings_print(const struct plan *plan);

void warnings_print_late_faults(const struct plan *plan, int64_t end_ns);
