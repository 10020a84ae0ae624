#include "analysis/ftt/plan.h"

#include <math.h>

#include "base/units.h"
#include "protocol/ftt_trigger.h"

#define LONGEST_SERVER_PERIOD_S 86400.0

/* What one error can cost. A corrupted trigger is retransmitted too, which delays its slave. */
static int64_t longest_retry_ns(const struct ftt_plan *plan)
{
    const struct ftt_workload *workload = &plan->workload;
    struct frame part = {.id = workload->settings.trigger_id, .length = CAN_MAX_DLEN};
    int64_t part_ns =
        workload->settings.fd ? plan->trigger_ns : wire_time_ns(&part, workload->rates);
    return max_i64(workload->longest_ns, part_ns) + workload->error_ns;
}

/* If a node dies, backups must send all of its messages, so there is room for every message that
 * has a backup. Senders repeat only the frames that errors have hit. */
static int64_t second_chance_ns(const struct ftt_plan *plan)
{
    int64_t backups_ns = 0;
    int64_t senders_ns = 0;
    for (unsigned i = 0; i < plan->workload.count; i++) {
        const struct ftt_stream *stream = &plan->workload.streams[i];
        backups_ns += stream->spec->ftt.recovery == FTT_BY_BACKUP ? stream->cost_ns : 0;
        senders_ns += stream->spec->ftt.recovery == FTT_BY_SENDER ? stream->cost_ns : 0;
    }
    int64_t hit_ns = max_i64(plan->design.faults.per_cycle, 1) * plan->workload.longest_ns;
    int64_t total_ns = backups_ns + min_i64(senders_ns, hit_ns);
    return total_ns ? total_ns + plan->hop_ns : 0;
}

/* Section 4.3 of Marques et al.: the server's period is the time in which one fault is expected. */
static void size_server(struct ftt_plan *plan)
{
    const struct ftt_settings *settings = &plan->workload.settings;
    const struct ftt_faults *faults = &plan->design.faults;
    double period_s = 1 / fmax(settings->faults_per_s, 1 / LONGEST_SERVER_PERIOD_S);
    plan->server_period = max_i64((int64_t)(period_s * (double)NS_PER_S) / settings->cycle_ns, 1);
    if (!plan->workload.has_server || !faults->per_cycle)
        return;
    int64_t copies = 0;
    for (unsigned i = 0; i < faults->per_cycle; i++)
        copies = max_i64(copies, faults->levels[i]);
    plan->server_errors = (unsigned)max_i64(
        ftt_server_errors(settings->failures_per_hour * period_s / 3600), ftt_faults_total(faults));
    plan->server_capacity_ns = plan->server_errors * copies * plan->workload.longest_ns;
}

bool ftt_plan_init(struct ftt_plan *plan, const struct topology *topology, struct problem *problem)
{
    const struct ftt_settings *settings = &topology->ftt;
    struct ftt_workload *workload = &plan->workload;
    *plan = (struct ftt_plan){0};
    ftt_workload_init(workload, topology);
    if (!ftt_design_for_faults(workload, FTT_BEHIND_HUB, &plan->design))
        return PROBLEM(problem, settings->line,
                       "faults_per_s = %.15g calls for more than %d errors or copies at a time; "
                       "lower it, or raise failures_per_hour",
                       settings->faults_per_s, FTT_MOST_ERRORS);

    unsigned errors = plan->design.faults.per_cycle;
    plan->trigger_ns = ftt_trigger_longest_ns(&workload->bits, workload->has_server ? errors : 0,
                                              settings->trigger_id, settings->fd, workload->rates);
    plan->hop_ns =
        settings->slave_delay_ns + workload->longest_ns + topology->ports[0].hub_delay_ns;
    plan->retries_ns = errors * longest_retry_ns(plan);
    plan->second_chance_ns = second_chance_ns(plan);

    int64_t room_ns = max_i64(settings->cycle_ns - plan->trigger_ns - plan->second_chance_ns, 0);
    if (settings->window_ns)
        room_ns = min_i64(room_ns, settings->window_ns);
    plan->room_ns = room_ns - room_ns % ftt_window_unit_ns(settings->cycle_ns);
    ftt_find_late(workload, &plan->design, NULL, &plan->span);
    size_server(plan);
    return true;
}

const struct ftt_stream *ftt_plan_responses(const struct ftt_plan *plan,
                                            struct ftt_response *responses)
{
    struct ftt_design design = plan->design;
    int64_t span = 0;
    design.budget_ns = min_i64(design.budget_ns, ftt_plan_most_ns(plan));
    return ftt_find_late(&plan->workload, &design, responses, &span);
}

bool ftt_plan_fits(const struct ftt_plan *plan, struct problem *problem)
{
    const struct ftt_settings *settings = &plan->workload.settings;
    if (plan->trigger_ns >= settings->cycle_ns)
        return PROBLEM(problem, settings->line,
                       "the trigger alone takes %.4g ms; cycle_ms must be longer than that",
                       ns_to_ms(plan->trigger_ns));
    int64_t needed_ns = ftt_plan_window_ns(plan, plan->design.budget_ns);
    if (needed_ns <= plan->room_ns)
        return true;

    char consequence[80] = "the server's copies do not fit";
    char id[ID_TEXT_SIZE];
    const struct ftt_stream *late = ftt_plan_responses(plan, NULL);
    if (late)
        snprintf(consequence, sizeof consequence, "message %s can miss its deadline of %.15g ms",
                 id_format(id, late->spec->id), ns_to_ms(late->deadline * settings->cycle_ns));
    bool is_capped = settings->window_ns &&
                     settings->window_ns - plan->room_ns < ftt_window_unit_ns(settings->cycle_ns);
    return PROBLEM(problem, late ? late->spec->line : settings->line,
                   "%s: the messages need a synchronous window of %.4g ms, and %s %.4g ms; %s, "
                   "or send less; `cancentrate analyze ftt` says more",
                   consequence, ns_to_ms(needed_ns),
                   is_capped ? "window_ms allows" : "the cycle leaves", ns_to_ms(plan->room_ns),
                   is_capped ? "raise it" : "lengthen the deadlines");
}
