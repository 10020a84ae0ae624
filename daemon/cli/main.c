/* cancentrate: finds the subcommand and parses its options. */
#include <err.h>
#include <getopt.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "base/units.h"
#include "cli/common/command.h"

static const struct command *const commands[] = {
    &status_command,
    &top_command,
    &events_command,
    &isolate_command,
    &release_command,
    &handover_command,
    &reload_command,
    &record_command,
    &check_command,
    &learn_command,
    &replay_command,
    &simulate_command,
    &inject_command,
    &node_command,
    &ftt_slave_command,
    &multicast_send_command,
    &multicast_receive_command,
    &reliability_command,
    &timing_command,
    &ftt_analysis_command,
    &window_command,
};

/* getopt_long returns an option's id above this, clear of any character. */
enum {
    OPTION_BASE = 256
};

#define KNOWN(id, name, argument) [OPTION_##id] = {name, argument, NULL, OPTION_BASE + OPTION_##id}

static const struct option known_options[] = {
    KNOWN(SOCKET, "socket", required_argument),
    KNOWN(HUB, "hub", required_argument),
    KNOWN(JSON, "json", no_argument),
    KNOWN(PROMETHEUS, "prometheus", no_argument),
    KNOWN(FOLLOW, "follow", no_argument),
    KNOWN(COUNT, "count", required_argument),
    KNOWN(SECONDS, "seconds", required_argument),
    KNOWN(LINKS, "links", required_argument),
    KNOWN(AS, "as", required_argument),
    KNOWN(TIMEOUT_MS, "timeout-ms", required_argument),
    KNOWN(INTERFACE, "interface", required_argument),
    KNOWN(OMIT, "omit", required_argument),
    KNOWN(PORT, "port", required_argument),
    KNOWN(CRASH_AFTER, "crash-after", required_argument),
    KNOWN(CONFIG, "config", required_argument),
    KNOWN(RECEIVED_ONLY, "received-only", no_argument),
    KNOWN(DBC, "dbc", required_argument),
    KNOWN(BITRATE, "bitrate", required_argument),
    KNOWN(DATA_BITRATE, "data-bitrate", required_argument),
    KNOWN(MARGIN, "margin", required_argument),
    KNOWN(NODES, "nodes", required_argument),
    KNOWN(TOLERATE, "tolerate", required_argument),
    KNOWN(TARGET, "target", required_argument),
    KNOWN(HOURS, "hours", required_argument),
    KNOWN(HUB_RATE, "hub-rate", required_argument),
    KNOWN(SET, "set", required_argument),
    KNOWN(PARAMETERS, "parameters", no_argument),
    KNOWN(SWEEP, "sweep", required_argument),
    KNOWN(CSV, "csv", no_argument),
    KNOWN(PLOT, "plot", required_argument),
    KNOWN(BITS, "bits", required_argument),
    KNOWN(BER, "ber", required_argument),
    KNOWN(BURST_GAP, "burst-gap", required_argument),
    KNOWN(BURST_LENGTH, "burst-length", required_argument),
    KNOWN(WINDOW, "window", required_argument),
    KNOWN(GAP, "gap", required_argument),
    KNOWN(RECOVERY, "recovery", required_argument),
    KNOWN(CAPTURE, "capture", required_argument),
    KNOWN(NETWORK, "network", required_argument),
    KNOWN(FAULT, "fault", required_argument),
    KNOWN(ADAPTER, "adapter", required_argument),
    KNOWN(POLICY, "policy", required_argument),
    KNOWN(SEED, "seed", required_argument),
    KNOWN(LOG, "log", required_argument),
    KNOWN(VCD, "vcd", required_argument),
    [OPTION_TOTAL] = {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},
    {0},
};

static const char hub_options_help[] =
    "\nTo choose among running hubs:\n"
    "  --hub NAME     the hub that was started with --hub NAME\n"
    "  --socket PATH  the hub that was started with --socket PATH\n";

/* What follows `word` in the command's name: "" or a second word. NULL if it starts otherwise. */
static const char *name_after(const struct command *command, const char *word)
{
    size_t length = strcspn(command->name, " ");
    if (strlen(word) != length || strncmp(command->name, word, length) != 0)
        return NULL;
    return command->name + length + (command->name[length] == ' ');
}

/* Those of one group, or all for NULL. */
static void list_commands(const char *group)
{
    size_t width = 0;
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        if (strlen(commands[i]->name) > width)
            width = strlen(commands[i]->name);
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        if (!group || name_after(commands[i], group))
            printf("  %-*s  %s\n", (int)width, commands[i]->name, commands[i]->summary);
}

static int print_help(const struct command *command)
{
    if (command) {
        printf("Usage: cancentrate %s %s\n%s.\n%s%s", command->name, command->synopsis,
               command->summary, command->details ? command->details : "",
               command->options & OPTION(SOCKET) ? hub_options_help : "");
        return EXIT_SUCCESS;
    }
    puts("Usage: cancentrate COMMAND [OPTION]...\nWatch, control and test a cancentrated hub.\n");
    list_commands(NULL);
    printf("%s\n`cancentrate COMMAND --help` says more, and --version shows the version.\n",
           hub_options_help);
    return EXIT_SUCCESS;
}

static int print_group_help(const char *group)
{
    printf("Usage: cancentrate %s COMMAND [OPTION]...\n\n", group);
    list_commands(group);
    printf("\n`cancentrate %s COMMAND --help` says more.\n", group);
    return EXIT_SUCCESS;
}

/* `words` ends with NULL. */
static const struct command *find_command(char *const *words)
{
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        const char *rest = name_after(commands[i], words[0]);
        if (rest && (!*rest || (words[1] && strcmp(rest, words[1]) == 0)))
            return commands[i];
    }
    return NULL;
}

static int refuse_command(const char *name)
{
    char first_words[COUNT_OF(commands)][32];
    struct suggestion suggestion = {.typed = name};
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        snprintf(first_words[i], sizeof first_words[i], "%.*s",
                 (int)strcspn(commands[i]->name, " "), commands[i]->name);
        suggestion_offer(&suggestion, first_words[i]);
    }
    if (suggestion.nearest)
        return usage_error("unknown command \"%s\"; did you mean \"%s\"?", name,
                           suggestion.nearest);
    return usage_error("unknown command \"%s\"", name);
}

/* For words that name no command, though the first may name a group. */
static int explain_choices(char *const *words, bool wants_help)
{
    char choices[200] = "";
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        const char *rest = name_after(commands[i], words[0]);
        size_t used = strlen(choices);
        if (rest)
            snprintf(choices + used, sizeof choices - used, "%s%s", used ? ", " : "", rest);
    }
    if (!*choices)
        return refuse_command(words[0]);
    if (words[1])
        return usage_error("unknown command \"%s %s\"; %s takes one of: %s", words[0], words[1],
                           words[0], choices);
    return wants_help ? print_group_help(words[0])
                      : usage_error("%s takes one of: %s", words[0], choices);
}

static int run_command(const struct command *command, struct invocation *invocation, int word_count,
                       char *const *words)
{
    for (int id = 0; id < OPTION_TOTAL; id++)
        if (invocation->options[id] && !(command->options & UINT64_C(1) << id))
            return usage_error("%s takes no --%s", command->name, known_options[id].name);
    int name_words = strchr(command->name, ' ') ? 2 : 1;
    invocation->operands = words + name_words;
    invocation->operand_count = word_count - name_words;
    if (invocation->operand_count < command->operand_count ||
        (invocation->operand_count > command->operand_count && !command->takes_more_operands))
        return usage_error("expected: cancentrate %s %s", command->name, command->synopsis);
    return command->run(invocation);
}

/* `given` has room for `argc` options. */
static int run(int argc, char **argv, struct given_option *given)
{
    struct invocation invocation = {.given = given};
    bool wants_help = false;
    for (int option = 0; (option = getopt_long(argc, argv, ":hc:", known_options, NULL)) != -1;) {
        if (option == 'V') {
            puts("cancentrate " CANCENTRATE_VERSION);
            return EXIT_SUCCESS;
        }
        if (option == 'c')
            option = OPTION_BASE + OPTION_CONFIG;
        if (option == 'h') {
            wants_help = true;
            continue;
        }
        if (option < OPTION_BASE)
            return usage_option_error(option, argv);
        enum option_id id = (enum option_id)(option - OPTION_BASE);
        invocation.options[id] = optarg ? optarg : "";
        given[invocation.given_count++] = (struct given_option){id, invocation.options[id]};
    }

    if (optind == argc)
        return wants_help ? print_help(NULL) : usage_error("give a command, such as `status`");
    const struct command *command = find_command(argv + optind);
    if (!command)
        return explain_choices(argv + optind, wants_help);
    return wants_help ? print_help(command)
                      : run_command(command, &invocation, argc - optind, argv + optind);
}

int main(int argc, char **argv)
{
    struct given_option *given = calloc((size_t)argc, sizeof *given);
    if (!given)
        errx(EXIT_FAILURE, "out of memory");
    int status = run(argc, argv, given);
    free(given);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        warnx("cannot write the output");
        return EXIT_FAILURE;
    }
    return status;
}
