#include "cli/simulate/progress.h"

#include <stdio.h>
#include <unistd.h>

#include "linux/clock.h"

#define TERMINAL_DELAY_NS NS_PER_S
#define TERMINAL_PERIOD_NS (250 * NS_PER_MS)
/* Plain lines pile up in a log, so there are fewer. */
#define PLAIN_DELAY_NS (3 * NS_PER_S)
#define PLAIN_PERIOD_NS (5 * NS_PER_S)

void progress_start(struct progress *progress)
{
    *progress = (struct progress){.is_on_terminal = isatty(STDERR_FILENO)};
    progress->due_ns =
        clock_now_ns() + (progress->is_on_terminal ? TERMINAL_DELAY_NS : PLAIN_DELAY_NS);
}

/* The cursor goes back to the margin, so that other output overwrites the line. */
void progress_show(struct progress *progress, int64_t simulated_ns, int percent)
{
    if (!clock_has_reached(progress->due_ns))
        return;
    char share[20] = "";
    if (percent >= 0)
        snprintf(share, sizeof share, ", %d %%", percent);
    fprintf(stderr, "simulated %.1f s%s%s", ns_to_ms(simulated_ns) / 1000, share,
            progress->is_on_terminal ? "\033[K\r" : "\n");
    progress->is_shown = progress->is_on_terminal;
    progress->due_ns =
        clock_now_ns() + (progress->is_on_terminal ? TERMINAL_PERIOD_NS : PLAIN_PERIOD_NS);
}

void progress_hide(struct progress *progress)
{
    if (progress->is_shown)
        fputs("\033[K", stderr);
    progress->is_shown = false;
}
