/* analyze ftt: describes a file's time-triggered traffic as JSON, to print as that or as text. */
#include "cli/analyze/ftt.h"
#include "analysis/ftt/comparison.h"
#include "base/units.h"
#include "cli/common/command.h"
#include "cli/common/json_output.h"
#include "config/topology_file.h"

static double percent(const struct ftt_plan *plan, int64_t time_ns)
{
    return 100.0 * (double)time_ns / (double)plan->workload.settings.cycle_ns;
}

static json_t *describe_faults(const struct ftt_faults *faults)
{
    json_t *levels = json_array();
    for (unsigned i = 0; i < faults->per_cycle; i++)
        json_array_append_new(levels, json_integer(faults->levels[i]));
    return json_pack("{si si so}", "errors_per_cycle", faults->per_cycle, "cycles_in_a_row",
                     faults->in_a_row, "replica_levels", levels);
}

static json_t *cycles_or_null(int64_t cycles)
{
    return cycles && cycles < FTT_UNBOUNDED ? json_integer(cycles) : json_null();
}

static json_t *describe_response(const struct ftt_response *response)
{
    return json_pack("{so so so so}", "error_free", cycles_or_null(response->error_free),
                     "indirect", cycles_or_null(response->indirect), "direct",
                     cycles_or_null(response->direct), "worst", cycles_or_null(response->worst));
}

static json_t *describe_messages(const struct ftt_plan *plan, const struct ftt_design *bus)
{
    struct ftt_response on_bus[FTT_BITS];
    struct ftt_response behind_hub[FTT_BITS];
    int64_t span = 0;
    ftt_find_late(&plan->workload, bus, on_bus, &span);
    ftt_plan_responses(plan, behind_hub);

    json_t *messages = json_array();
    for (unsigned i = 0; i < plan->workload.count; i++) {
        const struct ftt_stream *stream = &plan->workload.streams[i];
        char id[ID_TEXT_SIZE];
        json_array_append_new(
            messages,
            json_pack("{ss ss? ss sf sI sI so so}", "id", id_format(id, stream->spec->id), "name",
                      *stream->spec->name ? stream->spec->name : NULL, "recovery",
                      ftt_recovery_names[stream->spec->ftt.recovery], "frame_ms",
                      ns_to_ms(stream->cost_ns), "period_cycles", (json_int_t)stream->period,
                      "deadline_cycles", (json_int_t)stream->deadline, "bus_response_cycles",
                      describe_response(&on_bus[i]), "hub_response_cycles",
                      describe_response(&behind_hub[i])));
    }
    return messages;
}

static json_t *describe_hub(const struct ftt_plan *plan)
{
    return json_pack("{sf sf sf sf sf sf sf so}", "min_lsw_ms",
                     ns_to_ms(ftt_plan_window_ns(plan, plan->design.budget_ns)), "frames_ms",
                     ns_to_ms(plan->design.budget_ns), "hop_ms", ns_to_ms(plan->hop_ns),
                     "retries_ms", ns_to_ms(plan->retries_ns), "trigger_ms",
                     ns_to_ms(plan->trigger_ns), "second_chance_ms",
                     ns_to_ms(plan->second_chance_ns), "max_lsw_ms", ns_to_ms(plan->room_ns),
                     "faults", describe_faults(&plan->design.faults));
}

static json_t *describe_server(const struct ftt_plan *plan)
{
    return json_pack("{si sf sI}", "errors", plan->server_errors, "capacity_ms",
                     ns_to_ms(plan->server_capacity_ns), "period_cycles",
                     (json_int_t)plan->server_period);
}

static json_t *describe_method(const struct ftt_plan *plan, const struct ftt_method *method)
{
    return json_pack("{sf sf}", "min_lsw_percent", percent(plan, method->window_ns),
                     "bandwidth_percent", 100 * method->reserved);
}

static json_t *describe_methods(const struct ftt_plan *plan, const struct ftt_comparison *bus)
{
    json_t *copies = describe_method(plan, &bus->copies);
    json_object_set_new(copies, "copies", json_integer(bus->copy_count));
    return json_pack("{so so so}", "server", describe_method(plan, &bus->server),
                     "automatic_retransmission", describe_method(plan, &bus->retransmission),
                     "static_copies", copies);
}

static json_t *describe(const struct ftt_plan *plan, const struct ftt_comparison *bus, bool fits)
{
    const struct ftt_settings *settings = &plan->workload.settings;
    return json_pack("{sf sf sf sb sf ss sf so so so so so}", "min_lsw_percent",
                     percent(plan, bus->server.window_ns), "hub_min_lsw_percent",
                     percent(plan, ftt_plan_window_ns(plan, plan->design.budget_ns)),
                     "error_free_min_lsw_percent", percent(plan, bus->error_free_ns), "feasible",
                     fits, "cycle_ms", ns_to_ms(settings->cycle_ns), "policy",
                     ftt_policy_names[settings->policy], "load_percent",
                     100 * ftt_workload_load(&plan->workload), "faults",
                     describe_faults(&bus->design.faults), "server", describe_server(plan), "hub",
                     describe_hub(plan), "methods", describe_methods(plan, bus), "messages",
                     describe_messages(plan, &bus->design));
}

static bool analyze(const struct topology *topology, bool as_json, struct problem *problem)
{
    struct ftt_plan plan;
    struct ftt_comparison bus;
    if (!topology->ftt.cycle_ns)
        return PROBLEM(problem, 1,
                       "the file has no time-triggered traffic; add ftt = { cycle_ms = 10; "
                       "trigger_id = \"000\"; };");
    if (!ftt_plan_init(&plan, topology, problem))
        return false;
    if (!ftt_compare(&plan, &bus))
        return PROBLEM(problem, topology->ftt.line,
                       "a bus would have too many errors in a window to compare with; lower "
                       "faults_per_s");

    bool fits = ftt_plan_fits(&plan, problem);
    json_t *document = describe(&plan, &bus, fits);
    if (!document)
        return PROBLEM(problem, 0, "out of memory");
    if (as_json)
        json_output(document, LAYOUT_EXACT);
    else
        ftt_analysis_print(document);
    json_decref(document);
    return fits;
}

static int run(const struct invocation *invocation)
{
    const char *path = invocation->options[OPTION_CONFIG];
    if (!path)
        return usage_error("expected: cancentrate analyze ftt %s", ftt_analysis_command.synopsis);
    struct topology topology;
    struct problem problem;
    bool good = topology_load_draft(&topology, path, &problem) &&
                analyze(&topology, invocation->options[OPTION_JSON], &problem);
    fflush(stdout);
    if (!good)
        problem_print(&problem, path, stderr);
    topology_free(&topology);
    return good ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct command ftt_analysis_command = {
    .name = "analyze ftt",
    .synopsis = "-c FILE [--json]",
    .summary = "Size the FTT-CAN window and server, and give each message's worst response",
    .details = "\n"
               "Gives the figures for a plain bus and for the hub. Where the messages do not fit\n"
               "behind the hub it prints them all the same, and exits with 1.\n",
    .options = OPTION(CONFIG) | OPTION(JSON),
    .run = run,
};
