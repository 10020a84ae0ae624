/* Fills a cycle: the server's repeats first, then new instances by the policy, and last the repeats
 * that are beyond the model. Those get only time that nothing else wants, so they delay nothing. */
#include "base/units.h"
#include "schedule/ftt/master_state.h"

struct filling {
    struct ftt_trigger trigger;
    int64_t asked_ns;
    unsigned repeats;
};

static bool is_more_urgent(const struct ftt_task *a, const struct ftt_task *b)
{
    if (a->progress.first_try_ends != b->progress.first_try_ends)
        return a->progress.first_try_ends < b->progress.first_try_ends;
    return a->stream < b->stream;
}

/* An insertion sort, as the order changes little from one cycle to the next. */
static void sort_by_deadline(struct ftt_task **order, unsigned count)
{
    for (unsigned i = 1; i < count; i++) {
        struct ftt_task *task = order[i];
        unsigned at = i;
        for (; at && is_more_urgent(task, order[at - 1]); at--)
            order[at] = order[at - 1];
        order[at] = task;
    }
}

static void repeat(struct filling *filling, const struct ftt_task *task)
{
    ftt_bits_add(&filling->trigger.repeated, ftt_task_bit(task));
    filling->asked_ns += filling->trigger.copies * task->stream->cost_ns;
    filling->repeats++;
}

/* In the model an instance is repeated once, by a sender that is alive. */
static bool is_for_server(const struct ftt_progress *progress)
{
    return progress->stage == FTT_OMITTED && progress->omissions == 1 && !progress->silent;
}

static void fill_from_server(struct ftt_master *master, struct filling *filling)
{
    const struct ftt_plan *plan = master->plan;
    struct ftt_server *server = &master->timeline.server;
    int64_t cycle = filling->trigger.cycle;
    unsigned errors = 0;
    for (unsigned i = 0; i < plan->workload.count; i++)
        errors += is_for_server(&master->order[i]->progress);
    errors = (unsigned)min_i64(errors, ftt_server_errors_left(server, plan, cycle));

    uint8_t copies = errors ? plan->design.faults.levels[errors - 1] : 1;
    filling->trigger.copies = copies;
    for (unsigned i = 0; i < plan->workload.count && filling->repeats < errors; i++) {
        const struct ftt_task *task = master->order[i];
        if (is_for_server(&task->progress) &&
            ftt_server_spend(server, plan, cycle, copies * task->stream->cost_ns))
            repeat(filling, task);
    }
    if (!filling->repeats)
        filling->trigger.copies = 1;
}

static void fill_with_new(const struct ftt_master *master, struct filling *filling,
                          int64_t budget_ns)
{
    for (unsigned i = 0; i < master->plan->workload.count; i++) {
        const struct ftt_task *task = master->order[i];
        if (task->progress.stage == FTT_READY &&
            filling->asked_ns + task->stream->cost_ns <= budget_ns) {
            ftt_bits_add(&filling->trigger.asked, ftt_task_bit(task));
            filling->asked_ns += task->stream->cost_ns;
        }
    }
}

/* More repeats than the plan expects make the trigger longer, too. */
static bool has_spare_time(const struct ftt_plan *plan, const struct filling *filling,
                           const struct ftt_task *task)
{
    const struct ftt_workload *workload = &plan->workload;
    int64_t trigger_ns =
        ftt_trigger_longest_ns(&workload->bits, filling->repeats + 1, workload->settings.trigger_id,
                               workload->settings.fd, workload->rates);
    return filling->asked_ns + filling->trigger.copies * task->stream->cost_ns +
               max_i64(trigger_ns - plan->trigger_ns, 0) <=
           ftt_plan_most_ns(plan);
}

static void fill_spare_time(struct ftt_master *master, struct filling *filling, bool silent)
{
    for (unsigned i = 0; i < master->plan->workload.count && filling->repeats < FTT_MOST_REPEATS;
         i++) {
        const struct ftt_task *task = master->order[i];
        if (task->progress.stage == FTT_OMITTED && task->progress.silent == silent &&
            !ftt_bits_has(&filling->trigger.repeated, ftt_task_bit(task)) &&
            has_spare_time(master->plan, filling, task)) {
            repeat(filling, task);
            master->timeline.totals.beyond_model++;
        }
    }
}

struct ftt_trigger ftt_fill_cycle(struct ftt_master *master)
{
    const struct ftt_plan *plan = master->plan;
    struct filling filling = {.trigger.cycle = master->timeline.totals.cycle};
    if (plan->workload.settings.policy == FTT_EARLIEST_DEADLINE)
        sort_by_deadline(master->order, plan->workload.count);
    bool has_omissions = false;
    for (unsigned i = 0; i < plan->workload.count; i++)
        has_omissions |= master->order[i]->progress.stage == FTT_OMITTED;

    /* The least budget leaves events the most. In trouble, all the room there is gets used. */
    if (has_omissions)
        fill_from_server(master, &filling);
    fill_with_new(master, &filling,
                  has_omissions || master->catching_up ? ftt_plan_most_ns(plan)
                                                       : plan->design.budget_ns);
    if (has_omissions) {
        fill_spare_time(master, &filling, false);
        fill_spare_time(master, &filling, true);
    }

    int64_t unit_ns = ftt_window_unit_ns(plan->workload.settings.cycle_ns);
    filling.trigger.window =
        (uint8_t)((ftt_plan_window_ns(plan, filling.asked_ns) + unit_ns - 1) / unit_ns);
    if (!filling.repeats)
        filling.trigger.copies = 0;
    return filling.trigger;
}
