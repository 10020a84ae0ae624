/* `analyze reliability`: reads its options, solves, and picks the output. */
#include "cli/analyze/reliability.h"

#include <err.h>
#include <string.h>

#include "cli/common/command.h"
#include "cli/common/plot.h"
#include "config/topology_file.h"

enum {
    SWEEP_POINTS = 21
};

static const char hub_note[] =
    "The hub is the thesis's FPGA, far more reliable than a Linux gateway. Set --hub-rate.";

/* Options that are short for --set NAME=VALUE. */
static const char *const shorthands[OPTION_TOTAL] = {
    [OPTION_NODES] = "nodes", [OPTION_TOLERATE] = "tolerate", [OPTION_TARGET] = "target",
    [OPTION_HOURS] = "hours", [OPTION_HUB_RATE] = "hub_rate",
};

/* Copies what comes before `separator`, and returns what follows it. NULL if that cannot be done.
 */
static const char *split(const char *text, char separator, char *head, size_t size)
{
    const char *found = strchr(text, separator);
    if (!found || (size_t)(found - text) >= size)
        return NULL;
    snprintf(head, size, "%.*s", (int)(found - text), text);
    return found + 1;
}

static bool read_setting(const struct given_option *option, struct reliability_model *settings,
                         struct problem *problem)
{
    char typed_name[100];
    const char *name = shorthands[option->id];
    const char *text = option->value;
    if (option->id == OPTION_SET) {
        name = typed_name;
        text = split(text, '=', typed_name, sizeof typed_name);
        if (!text)
            return PROBLEM(problem, 0, "--set takes NAME=VALUE, such as link_length_m=5");
    }
    if (!name)
        return true;

    const struct parameter *parameter = parameter_find(name, problem);
    double value = 0;
    if (!parameter || !parameter_parse(parameter, text, &value, problem))
        return false;
    parameter_set(parameter, settings, value);
    return true;
}

static bool read_range(const char *text, struct sweep_range *range, struct problem *problem)
{
    char name[100];
    char from[100];
    const char *ends = split(text, '=', name, sizeof name);
    const char *to = ends ? split(ends, ':', from, sizeof from) : NULL;
    if (!to)
        return PROBLEM(problem, 0, "--sweep takes NAME=FROM:TO, such as nodes=3:20");
    range->parameter = parameter_find(name, problem);
    return range->parameter && parameter_parse(range->parameter, from, &range->from, problem) &&
           parameter_parse(range->parameter, to, &range->to, problem);
}

static bool read_options(const struct invocation *invocation, struct reliability_model *settings,
                         struct sweep_range *range, struct problem *problem)
{
    const char *const *options = invocation->options;
    if (options[OPTION_JSON] && options[OPTION_CSV])
        return PROBLEM(problem, 0, "give --json or --csv, not both");
    if (options[OPTION_PARAMETERS] &&
        (options[OPTION_CSV] || options[OPTION_SWEEP] || options[OPTION_PLOT]))
        return PROBLEM(problem, 0, "--parameters takes no --csv, --sweep or --plot");
    if (options[OPTION_PLOT] && !plot_is_svg_name(options[OPTION_PLOT]))
        return PROBLEM(problem, 0, "--plot writes SVG; give a name that ends in .svg");

    for (int i = 0; i < invocation->given_count; i++) {
        const struct given_option *option = &invocation->given[i];
        if (option->id == OPTION_SWEEP && range->parameter)
            return PROBLEM(problem, 0, "only one parameter can be swept at a time");
        if (option->id == OPTION_SWEEP ? !read_range(option->value, range, problem)
                                       : !read_setting(option, settings, problem))
            return false;
    }
    return true;
}

/* Fills in the counts that no option has set. */
static bool read_topology(const char *path, struct reliability_model *settings,
                          struct problem *problem)
{
    struct topology topology;
    if (!topology_load(&topology, path, problem))
        return false;
    if (isnan(settings->nodes))
        settings->nodes = topology_node_ports(&topology);
    if (isnan(settings->interlinks) && topology.interlink_count)
        settings->interlinks = topology.interlink_count;
    topology_free(&topology);
    return settings->nodes > 1 ||
           PROBLEM(problem, 0, "one port is no network to analyze; add another, or give --nodes");
}

/* Checks that the settings fit together, and works out all that does not vary. */
static bool resolve_settings(struct reliability_result *result, const struct sweep_range *range,
                             bool needs_nodes, struct problem *problem)
{
    struct reliability_model settings = result->settings;
    if (range->parameter) {
        if (!sweep_check(&settings, range, problem))
            return false;
        parameter_set(range->parameter, &settings, range->from);
    }
    if (needs_nodes && isnan(settings.nodes))
        return PROBLEM(problem, 0, "give --nodes N, or a topology file with -c FILE");
    if (!parameters_resolve(&settings, &result->model, problem))
        return false;
    if (range->parameter)
        parameter_set(range->parameter, &result->model, NAN);
    result->note = isnan(settings.hub.rate) ? hub_note : NULL;
    return true;
}

static int analyze(const struct invocation *invocation, struct reliability_result result,
                   const struct sweep_range *range)
{
    const char *plot_path = invocation->options[OPTION_PLOT];
    struct comparison comparison = {0};
    struct sweep sweep;
    struct problem problem;
    result.sweep = range->parameter ? &sweep : NULL;
    bool done =
        (!plot_path || plot_check_path(plot_path, &problem)) &&
        (result.sweep
             ? sweep_run(&sweep, &comparison, &result.settings, range, SWEEP_POINTS, &problem)
             : comparison_solve_all(&comparison, &result.model, result.outcomes, &problem)) &&
        (!plot_path || reliability_plot(&result, &comparison, plot_path, &problem));
    comparison_free(&comparison);
    if (!done) {
        warnx("%s", problem.text);
        return EXIT_FAILURE;
    }

    if (invocation->options[OPTION_JSON]) {
        reliability_print_json(&result);
    } else if (invocation->options[OPTION_CSV]) {
        reliability_print_csv(&result);
        fflush(stdout);
        reliability_print_remarks(&result, stderr);
    } else {
        reliability_print_table(&result);
        reliability_print_remarks(&result, stdout);
    }
    return EXIT_SUCCESS;
}

static int run(const struct invocation *invocation)
{
    const char *topology_path = invocation->options[OPTION_CONFIG];
    bool lists = invocation->options[OPTION_PARAMETERS];
    struct reliability_result result = {.settings = parameters_unset()};
    struct sweep_range range = {0};
    struct problem problem;
    if (!read_options(invocation, &result.settings, &range, &problem))
        return usage_error("%s", problem.text);
    if (topology_path && !read_topology(topology_path, &result.settings, &problem)) {
        problem_print(&problem, topology_path, stderr);
        return EXIT_FAILURE;
    }
    if (!resolve_settings(&result, &range, !lists, &problem))
        return usage_error("%s", problem.text);

    if (!lists)
        return analyze(invocation, result, &range);
    if (invocation->options[OPTION_JSON])
        reliability_print_parameters_json(&result.model);
    else
        reliability_print_parameters(&result.model, invocation->given_count > 1);
    return EXIT_SUCCESS;
}

const struct command reliability_command = {
    .name = "analyze reliability",
    .synopsis = "(--nodes N | -c FILE) [OPTION]...",
    .summary = "Compare the reliability of a bus, one hub and two hubs",
    .details =
        "\n"
        "For a bus, CANcentrate and ReCANcentrate, it gives the mission time, which is how long\n"
        "the reliability stays above a target, and the reliability at a given time.\n"
        "\n"
        "  --nodes N             the number of nodes, 2 to 64\n"
        "  -c, --config FILE     count the nodes and interlinks in a topology file\n"
        "  --tolerate K          the system can do without K nodes (default: 1)\n"
        "  --target R            the reliability that ends the mission time (default: 0.99999)\n"
        "  --hours H             the time at which to give the reliability (default: 10000)\n"
        "  --hub-rate RATE       a hub's failures per hour, or 1 / MTBF (default: that of the\n"
        "                        thesis's FPGA, far lower than a Linux gateway's)\n"
        "  --set NAME=VALUE      set any rate, share, coverage or length; may be repeated\n"
        "  --parameters          list every NAME, with its default and range\n"
        "  --sweep NAME=FROM:TO  vary one parameter, such as nodes or hub_rate, and say where the\n"
        "                        topologies break even\n"
        "  --json                print JSON instead of a table\n"
        "  --csv                 print CSV instead of a table, and the remarks on stderr\n"
        "  --plot FILE.svg       also draw the sweep, or else the chance of failure over time\n"
        "\n"
        "A model of over 250000 states or 5000000 transitions is refused. With the default\n"
        "coverages and interlinks, 20 nodes may tolerate any number of losses, and 64 up to 5.\n",
    .options = OPTION(NODES) | OPTION(CONFIG) | OPTION(TOLERATE) | OPTION(TARGET) | OPTION(HOURS) |
               OPTION(HUB_RATE) | OPTION(SET) | OPTION(PARAMETERS) | OPTION(SWEEP) | OPTION(JSON) |
               OPTION(CSV) | OPTION(PLOT),
    .run = run,
};
