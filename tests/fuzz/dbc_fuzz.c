/* A DBC file is refused with a line, or else what `learn --dbc` prints is a valid topology. */
#include "base/units.h"
#include "cli/setup/learn.h"
#include "console.h"
#include "fuzz.h"

/* The usual options, and the extremes that the command takes. */
static const struct learning_options options[] = {
    {.margin_percent = 50},
    {.rates = {1000, 1000}, .margin_percent = 1000},
    {.rates = {1000000, 20000000}, .margin_percent = 0},
};

bool fuzz_play(const char *input, size_t size)
{
    struct console console;
    console_open(&console, input, size);
    struct proposal *proposal = learn_from_dbc(console.path, &options[size % COUNT_OF(options)]);
    bool taken = proposal;
    if (taken)
        console_require_valid_proposal(&console, proposal);
    else
        console_require_complaint(&console);
    proposal_destroy(proposal);
    console_close(&console);
    return taken;
}
