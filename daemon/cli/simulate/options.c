#include "cli/simulate/options.h"

#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "cli/common/plot.h"

#define DEFAULT_LENGTH_NS (10 * NS_PER_S)
#define MOST_SECONDS 1e7

enum {
    DEFAULT_SEED = 1
};

static bool read_network(struct plan *plan, const char *name, struct problem *problem)
{
    for (enum network_kind kind = 0; kind < NETWORK_KINDS; kind++) {
        if (strcmp(name, network_kind_name(kind)) == 0) {
            plan->has_network[kind] = true;
            return true;
        }
    }
    return PROBLEM(problem, 0,
                   "unknown network \"%.40s\"; choose bus, cancentrate, recancentrate or daemon%s",
                   name, strchr(name, ',') ? ", and repeat --network for several" : "");
}

static bool blame_fault(const struct planned_fault *planned, const struct problem *cause,
                        struct problem *problem)
{
    return PROBLEM(problem, 0, "--fault %.60s: %s", planned->text, cause->text);
}

static bool read_fault(struct plan *plan, const char *text, struct problem *problem)
{
    struct planned_fault *planned = &plan->faults[plan->fault_count++];
    text_copy_cut(planned->text, sizeof planned->text, text);
    text_make_printable(planned->text);
    struct problem cause;
    return fault_parse(text, &planned->fault, &cause) || blame_fault(planned, &cause, problem);
}

static bool read_policy(struct plan *plan, const char *name, struct problem *problem)
{
    plan->policy = strcmp(name, "prototype") == 0 ? POLICY_PROTOTYPE : POLICY_PROPOSED;
    return plan->policy == POLICY_PROTOTYPE || strcmp(name, "proposed") == 0 ||
           PROBLEM(problem, 0, "unknown policy \"%.40s\"; choose proposed or prototype", name);
}

static bool read_seconds(struct plan *plan, const char *text, struct problem *problem)
{
    double seconds = 0;
    if (!command_parse_amount(text, MOST_SECONDS, &seconds) || seconds < 1e-6)
        return PROBLEM(problem, 0, "--seconds takes a number from 0.000001 to %.0f, not \"%.40s\"",
                       MOST_SECONDS, text);
    plan->end_ns = llround(seconds * 1e6) * NS_PER_US;
    return true;
}

static bool read_seed(struct plan *plan, const char *text, struct problem *problem)
{
    errno = 0;
    plan->seed = strtoull(text, NULL, 10);
    return (*text && !text[strspn(text, "0123456789")] && !errno) ||
           PROBLEM(problem, 0, "--seed takes a whole number from 0 to %" PRIu64 ", not \"%.40s\"",
                   UINT64_MAX, text);
}

static bool read_option(struct plan *plan, struct given_option option, struct problem *problem)
{
    switch (option.id) {
    case OPTION_NETWORK:
        return read_network(plan, option.value, problem);
    case OPTION_FAULT:
        return read_fault(plan, option.value, problem);
    case OPTION_ADAPTER:
        return adapter_kind_parse(option.value, 0, &plan->adapter, problem);
    case OPTION_POLICY:
        return read_policy(plan, option.value, problem);
    case OPTION_SECONDS:
        return read_seconds(plan, option.value, problem);
    case OPTION_SEED:
        return read_seed(plan, option.value, problem);
    case OPTION_CAPTURE:
        if (plan->capture_path)
            return PROBLEM(problem, 0, "--capture takes one capture; join several with cat");
        plan->capture_path = option.value;
        return true;
    case OPTION_LOG:
    case OPTION_VCD:
        return strcmp(option.value, "-") != 0 ||
               PROBLEM(problem, 0, "--log and --vcd take a file; standard output has the results");
    case OPTION_PLOT:
        return plot_is_svg_name(option.value) ||
               PROBLEM(problem, 0, "--plot writes SVG, so its file must end in .svg");
    default:
        return true;
    }
}

static int refuse(struct problem *problem)
{
    text_make_printable(problem->text);
    return usage_error("%s", problem->text);
}

int options_read(struct plan *plan, const struct invocation *invocation)
{
    *plan = (struct plan){
        .topology_path = invocation->options[OPTION_CONFIG],
        .adapter = DEFAULT_ADAPTER,
        .policy = POLICY_PROPOSED,
        .seed = DEFAULT_SEED,
        .end_ns = invocation->options[OPTION_CAPTURE] ? NEVER : DEFAULT_LENGTH_NS,
    };
    if (!plan->topology_path)
        return usage_error("give the topology file with -c FILE");
    plan->faults = calloc((size_t)invocation->given_count, sizeof *plan->faults);
    if (!plan->faults) {
        warnx("out of memory");
        return EXIT_FAILURE;
    }
    struct problem problem;
    for (int i = 0; i < invocation->given_count; i++)
        if (!read_option(plan, invocation->given[i], &problem))
            return refuse(&problem);
    return EXIT_SUCCESS;
}

static bool find_targets(struct plan *plan, struct problem *problem)
{
    for (unsigned i = 0; i < plan->fault_count; i++) {
        struct planned_fault *planned = &plan->faults[i];
        struct problem cause;
        if (!target_find(plan->topology, &planned->fault, &planned->target, &cause))
            return blame_fault(planned, &cause, problem);
    }
    return true;
}

static bool check_networks(const struct plan *plan, struct problem *problem)
{
    for (enum network_kind kind = 0; kind < NETWORK_KINDS; kind++)
        if (plan->has_network[kind] && !network_applies(kind, plan->topology, problem))
            return false;
    return true;
}

static void choose_networks(struct plan *plan)
{
    for (enum network_kind kind = 0; kind < NETWORK_KINDS; kind++) {
        struct problem problem;
        plan->has_network[kind] = network_applies(kind, plan->topology, &problem);
        /* Nobody with one hub expects two. */
        if (!plan->has_network[kind] &&
            (kind != NETWORK_RECANCENTRATE || plan->topology->interlink_count))
            warnx("note: %s; it is left out", problem.text);
    }
}

int options_fit(struct plan *plan, const struct invocation *invocation,
                const struct topology *topology)
{
    plan->topology = topology;
    struct problem problem;
    if (!find_targets(plan, &problem) || !check_networks(plan, &problem))
        return refuse(&problem);
    if (!invocation->options[OPTION_NETWORK])
        choose_networks(plan);

    unsigned count = 0;
    for (enum network_kind kind = 0; kind < NETWORK_KINDS; kind++)
        count += plan->has_network[kind];
    if (count > 1 && (invocation->options[OPTION_LOG] || invocation->options[OPTION_VCD]))
        return usage_error("%s takes one network; choose it with --network, as in --network daemon",
                           invocation->options[OPTION_LOG] ? "--log" : "--vcd");
    return EXIT_SUCCESS;
}

void options_free(struct plan *plan)
{
    free(plan->faults);
}
