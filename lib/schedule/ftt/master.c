/* The master's cycles. */
#include <assert.h>
#include <stdlib.h>

#include "base/units.h"
#include "schedule/ftt/master_state.h"

struct ftt_master *ftt_master_create(const struct topology *topology, int64_t now_ns)
{
    assert(topology->ftt_plan);
    struct ftt_master *master = calloc(1, sizeof *master);
    if (!master)
        return NULL;

    const struct ftt_workload *workload = &topology->ftt_plan->workload;
    master->plan = topology->ftt_plan;
    master->topology = topology;
    for (unsigned i = 0; i < workload->count; i++) {
        master->order[i] = &master->tasks[workload->streams[i].spec->ftt.trigger_bit];
        master->order[i]->stream = &workload->streams[i];
    }
    master->timeline = (struct ftt_timeline){
        .start_ns = now_ns - topology->ftt.cycle_ns,
        .sent_ns = LONG_AGO,
        .events_from_ns = LONG_AGO,
        .due_ns = now_ns,
        .tracker = {.trigger_id = topology->ftt.trigger_id,
                    .cycle_ns = topology->ftt.cycle_ns,
                    .rates = workload->rates},
    };
    ftt_instances_forget(master, 0);
    return master;
}

void ftt_master_destroy(struct ftt_master *master)
{
    free(master);
}

int64_t ftt_master_deadline(const struct ftt_master *master)
{
    return master->timeline.totals.following ? NEVER : master->timeline.due_ns;
}

void ftt_master_open_window(struct ftt_master *master, const struct ftt_trigger *trigger,
                            int64_t sent_ns, int64_t ends_ns)
{
    bool asks_sender = false;
    bool asks_backup = false;
    for (unsigned i = 0; i < master->plan->workload.count; i++) {
        struct ftt_task *task = master->order[i];
        enum ftt_recovery recovery = task->stream->spec->ftt.recovery;
        if (ftt_bits_has(&trigger->repeated, ftt_task_bit(task))) {
            ftt_instance_ask(task, trigger->cycle, trigger->copies);
        } else if (ftt_bits_has(&trigger->asked, ftt_task_bit(task))) {
            asks_sender |= recovery == FTT_BY_SENDER;
            asks_backup |= recovery == FTT_BY_BACKUP;
            ftt_instance_ask(task, trigger->cycle,
                             recovery == FTT_BY_SENDER || recovery == FTT_BY_BACKUP ? 2 : 1);
        }
    }

    struct ftt_timeline *timeline = &master->timeline;
    int64_t cycle_ns = master->topology->ftt.cycle_ns;
    int64_t second_chance_ns = master->plan->second_chance_ns;
    timeline->sent_ns = sent_ns;
    timeline->window_ns = trigger->window * ftt_window_unit_ns(cycle_ns);
    timeline->window_ends_ns = ends_ns + timeline->window_ns;
    timeline->events_from_ns = timeline->window_ends_ns + (asks_backup ? second_chance_ns : 0);
    /* However late this trigger was, its slaves get their time before the next one. */
    timeline->due_ns =
        max_i64(timeline->start_ns + cycle_ns,
                timeline->window_ends_ns + (asks_sender || asks_backup ? second_chance_ns : 0));
}

unsigned ftt_master_run(struct ftt_master *master, int64_t now_ns,
                        struct frame frames[static FTT_TRIGGER_FRAMES])
{
    if (now_ns < ftt_master_deadline(master))
        return 0;
    const struct ftt_settings *settings = &master->topology->ftt;
    struct ftt_timeline *timeline = &master->timeline;
    int64_t passed = (now_ns - timeline->start_ns) / settings->cycle_ns;
    timeline->start_ns += passed * settings->cycle_ns;
    timeline->totals.worst_lateness_ns =
        max_i64(timeline->totals.worst_lateness_ns, now_ns - timeline->start_ns);
    ftt_instances_advance(master, timeline->totals.cycle + passed);

    struct ftt_trigger trigger = ftt_fill_cycle(master);
    unsigned count = ftt_trigger_encode(&trigger, settings->trigger_id, settings->fd, frames);
    int64_t ends_ns = now_ns;
    for (unsigned i = 0; i < count; i++)
        ends_ns += wire_time_ns(&frames[i], master->plan->workload.rates);
    ftt_master_open_window(master, &trigger, now_ns, ends_ns);
    return count;
}

int64_t ftt_master_event_start(const struct ftt_master *master, int64_t wire_ns, int64_t start_ns)
{
    const struct ftt_timeline *timeline = &master->timeline;
    if (timeline->totals.following && !ftt_tracker_expects_trigger(&timeline->tracker, start_ns))
        return start_ns;
    return ftt_event_start_ns(timeline->events_from_ns, timeline->due_ns,
                              master->plan->workload.rates, wire_ns, start_ns);
}

struct ftt_totals ftt_master_totals(const struct ftt_master *master)
{
    struct ftt_totals totals = master->timeline.totals;
    for (unsigned i = 0; i < master->plan->workload.count; i++)
        ftt_message_totals_add(&totals.messages, &master->order[i]->progress.totals);
    return totals;
}
