/* How one master carries on from another: after a change of the table, or of the serving hub. */
#include "base/units.h"
#include "schedule/ftt/master_state.h"

static bool asks_the_same(const struct ftt_stream *a, const struct ftt_stream *b)
{
    return a->period == b->period && a->deadline == b->deadline && a->cost_ns == b->cost_ns &&
           a->spec->ftt.recovery == b->spec->ftt.recovery;
}

/* The new table's analysis holds from a cycle with no backlog. Until there is one, only messages
 * that are in both tables are released, and they get the whole window. */
bool ftt_master_adopt(struct ftt_master *master, const struct ftt_master *old,
                      struct problem *problem)
{
    if (!ftt_settings_may_follow(&old->topology->ftt, &master->topology->ftt, problem))
        return false;
    master->timeline = old->timeline;
    master->timeline.tracker.rates = master->plan->workload.rates;
    master->catching_up = true;
    for (unsigned i = 0; i < master->plan->workload.count; i++)
        master->order[i]->progress.waiting = true;

    for (unsigned i = 0; i < old->plan->workload.count; i++) {
        const struct ftt_task *before = old->order[i];
        const struct message_spec *spec =
            message_table_find(&master->topology->messages, before->stream->spec->id);
        if (!spec || !spec->ftt.triggered) {
            ftt_message_totals_add(&master->timeline.totals.messages, &before->progress.totals);
            continue;
        }
        struct ftt_task *task = &master->tasks[spec->ftt.trigger_bit];
        task->progress = before->progress;
        task->progress.waiting |= !asks_the_same(task->stream, before->stream);
    }
    return true;
}

/* The trigger does not say which repeats were the server's, so take it for as many as may be. */
static void charge_server(struct ftt_master *master, const struct ftt_trigger *trigger)
{
    struct ftt_server *server = &master->timeline.server;
    unsigned left = ftt_server_errors_left(server, master->plan, trigger->cycle);
    for (unsigned i = 0; i < master->plan->workload.count && left; i++) {
        const struct ftt_task *task = master->order[i];
        if (ftt_bits_has(&trigger->repeated, ftt_task_bit(task)) && !task->progress.silent)
            left -= ftt_server_spend(server, master->plan, trigger->cycle,
                                     trigger->copies * task->stream->cost_ns);
    }
}

void ftt_master_hear_trigger(struct ftt_master *master, const struct frame *frame,
                             int64_t received_ns)
{
    struct ftt_timeline *timeline = &master->timeline;
    const struct ftt_trigger *trigger = &timeline->tracker.trigger;
    enum ftt_tracked tracked = ftt_tracker_receive(&timeline->tracker, frame, received_ns);
    if (tracked == FTT_TRACKED_NOTHING)
        return;
    if (tracked == FTT_TRACKED_NEW_COUNT)
        ftt_instances_forget(master, trigger->cycle);
    timeline->start_ns = timeline->tracker.start_ns;
    ftt_instances_advance(master, trigger->cycle);
    if (trigger->copies)
        charge_server(master, trigger);
    ftt_master_open_window(master, trigger, received_ns, received_ns);
}

void ftt_master_follow(struct ftt_master *master)
{
    struct ftt_timeline *timeline = &master->timeline;
    struct ftt_tracker *tracker = &timeline->tracker;
    if (timeline->totals.following)
        return;
    timeline->totals.following = true;
    tracker->locked = timeline->totals.cycles > 0;
    tracker->trigger.cycle = timeline->totals.cycle;
    tracker->start_ns = timeline->start_ns;
    tracker->heard_ns = timeline->sent_ns;
}

void ftt_master_promote(struct ftt_master *master, int64_t now_ns)
{
    struct ftt_timeline *timeline = &master->timeline;
    if (timeline->totals.following && !timeline->tracker.locked) {
        timeline->start_ns = now_ns - timeline->tracker.cycle_ns;
        timeline->due_ns = now_ns;
    }
    timeline->totals.following = false;
}
