#include "cli/setup/learn.h"

#include <err.h>

#include "cli/common/command.h"

enum {
    DEFAULT_MARGIN_PERCENT = 50,
    MOST_MARGIN_PERCENT = 1000,
    LEAST_RATE = 1000,
    MOST_NOMINAL_RATE = 1000000,
    MOST_DATA_RATE = 20000000,
};

static bool parse_rate(const char *text, double most, uint32_t *rate)
{
    double amount = 0;
    if (text && (!command_parse_count(text, most, &amount) || amount < LEAST_RATE))
        return false;
    *rate = (uint32_t)amount;
    return true;
}

static bool parse_margin(const char *text, double *percent)
{
    char *end = NULL;
    *percent = text ? strtod(text, &end) : DEFAULT_MARGIN_PERCENT;
    return !text || (end != text && !*end && *percent >= 0 && *percent <= MOST_MARGIN_PERCENT);
}

static int run(const struct invocation *invocation)
{
    const char *const *given = invocation->options;
    const char *dbc = given[OPTION_DBC];
    struct learning_options options;
    if (!dbc == !invocation->operand_count)
        return usage_error("give either captures, as in `learn LOG...`, or `learn --dbc FILE`");
    if (dbc && given[OPTION_RECEIVED_ONLY])
        return usage_error("--received-only is for captures, not for --dbc");
    if (!parse_rate(given[OPTION_BITRATE], MOST_NOMINAL_RATE, &options.rates.nominal))
        return usage_error("--bitrate takes bits a second, from %d to %d", LEAST_RATE,
                           MOST_NOMINAL_RATE);
    if (!parse_rate(given[OPTION_DATA_BITRATE], MOST_DATA_RATE, &options.rates.data))
        return usage_error("--data-bitrate takes bits a second, from %d to %d", LEAST_RATE,
                           MOST_DATA_RATE);
    if (!parse_margin(given[OPTION_MARGIN], &options.margin_percent))
        return usage_error("--margin takes a percentage from 0 to %d, with no %% sign",
                           MOST_MARGIN_PERCENT);

    struct proposal *proposal =
        dbc ? learn_from_dbc(dbc, &options)
            : learn_from_captures(invocation->operands, invocation->operand_count,
                                  given[OPTION_RECEIVED_ONLY], &options);
    if (proposal && proposal->out_of_memory)
        warnx("out of memory");
    bool good = proposal && !proposal->out_of_memory && learn_print(proposal);
    proposal_destroy(proposal);
    return good ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct command learn_command = {
    .name = "learn",
    .synopsis = "[OPTION]... LOG... | --dbc FILE",
    .summary = "Print a topology file with limits learnt from captures or a DBC file",
    .details =
        "\nA LOG is what candump prints with timestamps; - is standard input.\n"
        "  --dbc FILE           learn from a message database instead\n"
        "  --bitrate RATE       the nominal bit rate (default 500000, or the database's)\n"
        "  --data-bitrate RATE  the data rate of FD frames (for captures, default 2000000)\n"
        "  --margin PERCENT     room above the loads, bursts and jitters found (default 50)\n"
        "  --received-only      leave out frames marked T or TX, such as a hub's copies\n",
    .options = OPTION(DBC) | OPTION(BITRATE) | OPTION(DATA_BITRATE) | OPTION(MARGIN) |
               OPTION(RECEIVED_ONLY),
    .takes_more_operands = true,
    .run = run,
};
