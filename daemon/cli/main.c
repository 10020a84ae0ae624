/* cancentrate: finds the subcommand and parses its options. */
#include <err.h>
#include <getopt.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "base/units.h"
#include "command.h"

static const struct command *const commands[] = {
    &status_command, &events_command, &isolate_command, &release_command, &handover_command,
    &record_command, &check_command,  &learn_command,   &inject_command,  &node_command,
};

/* getopt_long returns an option's id above this, clear of any character. */
enum {
    OPTION_BASE = 256
};

static const struct option known_options[] = {
    [OPTION_SOCKET] = {"socket", required_argument, NULL, OPTION_BASE + OPTION_SOCKET},
    [OPTION_HUB] = {"hub", required_argument, NULL, OPTION_BASE + OPTION_HUB},
    [OPTION_JSON] = {"json", no_argument, NULL, OPTION_BASE + OPTION_JSON},
    [OPTION_FOLLOW] = {"follow", no_argument, NULL, OPTION_BASE + OPTION_FOLLOW},
    [OPTION_COUNT] = {"count", required_argument, NULL, OPTION_BASE + OPTION_COUNT},
    [OPTION_SECONDS] = {"seconds", required_argument, NULL, OPTION_BASE + OPTION_SECONDS},
    [OPTION_LINKS] = {"links", required_argument, NULL, OPTION_BASE + OPTION_LINKS},
    [OPTION_AS] = {"as", required_argument, NULL, OPTION_BASE + OPTION_AS},
    [OPTION_TIMEOUT_MS] = {"timeout-ms", required_argument, NULL, OPTION_BASE + OPTION_TIMEOUT_MS},
    [OPTION_CONFIG] = {"config", required_argument, NULL, OPTION_BASE + OPTION_CONFIG},
    [OPTION_RECEIVED_ONLY] = {"received-only", no_argument, NULL,
                              OPTION_BASE + OPTION_RECEIVED_ONLY},
    [OPTION_DBC] = {"dbc", required_argument, NULL, OPTION_BASE + OPTION_DBC},
    [OPTION_BITRATE] = {"bitrate", required_argument, NULL, OPTION_BASE + OPTION_BITRATE},
    [OPTION_DATA_BITRATE] = {"data-bitrate", required_argument, NULL,
                             OPTION_BASE + OPTION_DATA_BITRATE},
    [OPTION_MARGIN] = {"margin", required_argument, NULL, OPTION_BASE + OPTION_MARGIN},
    [OPTION_TOTAL] = {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},
    {0},
};

static const char hub_options_help[] =
    "\nTo choose among running hubs:\n"
    "  --hub NAME     the hub that was started with --hub NAME\n"
    "  --socket PATH  the hub that was started with --socket PATH\n";

bool command_parse_amount(const char *text, double most, double *amount)
{
    char *end = NULL;
    *amount = strtod(text, &end);
    return !*end && *amount > 0 && *amount <= most;
}

static int print_help(const struct command *command)
{
    if (command) {
        printf("Usage: cancentrate %s %s\n%s.\n%s%s", command->name, command->synopsis,
               command->summary, command->details ? command->details : "",
               command->options & HUB_OPTIONS ? hub_options_help : "");
        return EXIT_SUCCESS;
    }
    puts("Usage: cancentrate COMMAND [OPTION]...\nWatch, control and test a cancentrated hub.\n");
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        printf("  %-9s %s\n", commands[i]->name, commands[i]->summary);
    printf("%s\n`cancentrate COMMAND --help` says more, and --version shows the version.\n",
           hub_options_help);
    return EXIT_SUCCESS;
}

static const struct command *find_command(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        if (strcmp(commands[i]->name, name) == 0)
            return commands[i];
    return NULL;
}

static int refuse_command(const char *name)
{
    struct suggestion suggestion = {.typed = name};
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        suggestion_offer(&suggestion, commands[i]->name);
    if (suggestion.nearest)
        return usage_error("unknown command \"%s\"; did you mean \"%s\"?", name,
                           suggestion.nearest);
    return usage_error("unknown command \"%s\"", name);
}

static int run(int argc, char **argv)
{
    struct invocation invocation = {0};
    bool wants_help = false;
    for (int option = 0; (option = getopt_long(argc, argv, ":hc:", known_options, NULL)) != -1;) {
        if (option == 'V') {
            puts("cancentrate " CANCENTRATE_VERSION);
            return EXIT_SUCCESS;
        }
        if (option == 'c')
            option = OPTION_BASE + OPTION_CONFIG;
        if (option == 'h')
            wants_help = true;
        else if (option >= OPTION_BASE)
            invocation.options[option - OPTION_BASE] = optarg ? optarg : "";
        else
            return usage_option_error(option, argv);
    }

    if (optind == argc)
        return wants_help ? print_help(NULL) : usage_error("give a command, such as `status`");
    const struct command *command = find_command(argv[optind]);
    if (!command)
        return refuse_command(argv[optind]);
    if (wants_help)
        return print_help(command);

    for (int id = 0; id < OPTION_TOTAL; id++)
        if (invocation.options[id] && !(command->options & 1U << id))
            return usage_error("%s takes no --%s", command->name, known_options[id].name);
    invocation.operands = argv + optind + 1;
    invocation.operand_count = argc - optind - 1;
    if (invocation.operand_count < command->operand_count ||
        (invocation.operand_count > command->operand_count && !command->takes_more_operands))
        return usage_error("expected: cancentrate %s %s", command->name, command->synopsis);
    return command->run(&invocation);
}

int main(int argc, char **argv)
{
    int status = run(argc, argv);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        warnx("cannot write the output");
        return EXIT_FAILURE;
    }
    return status;
}
