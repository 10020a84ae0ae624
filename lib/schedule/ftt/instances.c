/* The life of a message's instances: released, asked for, then delivered, omitted or missed. */
#include "base/units.h"
#include "schedule/ftt/master_state.h"

static void miss(struct ftt_progress *progress)
{
    progress->totals.missed++;
    progress->silent |= progress->omissions > 0;
    progress->stage = FTT_IDLE;
}

static void close_request(struct ftt_task *task)
{
    struct ftt_progress *progress = &task->progress;
    progress->earlier_request = progress->request;
    progress->request.copies = 0;
    if (progress->stage != FTT_AWAITED)
        return;
    progress->omissions++;
    progress->totals.omissions++;
    progress->stage = FTT_OMITTED;
    if (!ftt_stream_is_served(task->stream))
        miss(progress);
}

static void start_instance(struct ftt_task *task, int64_t cycle)
{
    struct ftt_progress *progress = &task->progress;
    progress->stage = FTT_READY;
    progress->instance = cycle - cycle % task->stream->period;
    progress->first_try_ends = progress->instance + ftt_stream_first_try(task->stream);
    progress->deadline_ends = progress->instance + task->stream->deadline;
    progress->omissions = 0;
}

/* Of the releases after cycle `last`, only the newest can still be met. */
static void release(struct ftt_task *task, int64_t last, int64_t cycle)
{
    int64_t period = task->stream->period;
    int64_t releases = (cycle + period) / period - (last + period) / period;
    if (!releases)
        return;
    task->progress.totals.missed += (uint64_t)releases - (task->progress.stage == FTT_IDLE);
    start_instance(task, cycle);
}

void ftt_instances_advance(struct ftt_master *master, int64_t cycle)
{
    struct ftt_totals *totals = &master->timeline.totals;
    unsigned count = master->plan->workload.count;
    bool has_backlog = false;
    for (unsigned i = 0; i < count; i++) {
        close_request(master->order[i]);
        has_backlog |= master->order[i]->progress.stage == FTT_READY;
    }
    for (unsigned i = 0; i < count; i++) {
        struct ftt_progress *progress = &master->order[i]->progress;
        if (progress->stage != FTT_IDLE && cycle >= progress->deadline_ends)
            miss(progress);
        progress->waiting &= has_backlog;
        if (!progress->waiting)
            release(master->order[i], totals->cycle, cycle);
        if (progress->stage != FTT_IDLE && cycle >= progress->deadline_ends)
            miss(progress);
    }
    int64_t skipped = cycle - totals->cycle - 1;
    master->catching_up = (master->catching_up && has_backlog) || skipped;
    totals->skipped_cycles += (uint64_t)skipped;
    totals->cycles++;
    totals->cycle = cycle;
}

/* Makes `cycle` the next one, with no memory of any before it. */
void ftt_instances_forget(struct ftt_master *master, int64_t cycle)
{
    for (unsigned i = 0; i < master->plan->workload.count; i++) {
        struct ftt_progress *progress = &master->order[i]->progress;
        *progress = (struct ftt_progress){.forwarded = -1, .totals = progress->totals};
    }
    master->timeline.server = (struct ftt_server){0};
    master->timeline.totals.cycle = cycle - 1;
}

void ftt_instance_ask(struct ftt_task *task, int64_t cycle, unsigned copies)
{
    struct ftt_progress *progress = &task->progress;
    /* A follower hears of instances that were released before it joined, or that it has had. */
    if (progress->stage == FTT_IDLE)
        start_instance(task, cycle);
    progress->stage = progress->instance == progress->forwarded ? FTT_IDLE : FTT_AWAITED;
    progress->request = (struct ftt_request){progress->instance, copies};
}

static struct ftt_task *find_task(const struct ftt_master *master, canid_t id)
{
    const struct message_spec *spec = message_table_find(&master->topology->messages, id);
    return spec && spec->ftt.triggered ? (struct ftt_task *)&master->tasks[spec->ftt.trigger_bit]
                                       : NULL;
}

static bool is_as_declared(const struct ftt_master *master, const struct message_spec *spec,
                           unsigned port, const struct frame *frame)
{
    struct bit_rates rates = master->plan->workload.rates;
    struct frame longest = ftt_frame_of(spec);
    return spec->senders & port_bit(port) &&
           wire_time_ns(frame, rates) <= wire_time_ns(&longest, rates);
}

/* A slave whose link was fast has its window end before the master's does. */
static bool is_second_chance(const struct ftt_timeline *timeline, const struct message_spec *spec,
                             unsigned port, int64_t received_ns)
{
    if (spec->ftt.recovery == FTT_BY_BACKUP)
        return port == spec->ftt.backup;
    return spec->ftt.recovery == FTT_BY_SENDER &&
           received_ns > timeline->sent_ns + timeline->window_ns;
}

static void deliver(const struct ftt_timeline *timeline, struct ftt_task *task, int64_t instance,
                    unsigned port, int64_t received_ns)
{
    struct ftt_progress *progress = &task->progress;
    progress->forwarded = instance;
    progress->silent = false;
    progress->totals.delivered++;
    if (instance != progress->instance || progress->stage == FTT_IDLE)
        return;
    bool second_chance = is_second_chance(timeline, task->stream->spec, port, received_ns);
    progress->totals.omissions += second_chance;
    progress->totals.recovered += second_chance || progress->omissions;
    progress->totals.overdue += !second_chance && received_ns > timeline->window_ends_ns;
    progress->stage = FTT_IDLE;
}

/* NULL if nothing asked for the frame. It may be read only after the next trigger has gone out. */
static const struct ftt_request *answer_request(const struct ftt_master *master,
                                                struct ftt_task *task, unsigned port,
                                                const struct frame *frame, int64_t received_ns)
{
    struct ftt_progress *progress = &task->progress;
    struct ftt_request *request =
        received_ns < master->timeline.sent_ns ? &progress->earlier_request : &progress->request;
    if (!request->copies || !is_as_declared(master, task->stream->spec, port, frame))
        return NULL;
    request->copies--;
    return request;
}

enum ftt_verdict ftt_master_refuse(struct ftt_master *master, unsigned port,
                                   const struct frame *frame, int64_t received_ns)
{
    struct ftt_task *task = find_task(master, frame->id);
    return task && answer_request(master, task, port, frame, received_ns) ? FTT_REPLICA
                                                                          : FTT_UNTIMELY;
}

enum ftt_verdict ftt_master_classify(struct ftt_master *master, unsigned port,
                                     const struct frame *frame, int64_t received_ns)
{
    if (ftt_trigger_uses(master->topology->ftt.trigger_id, frame->id)) {
        if (!master->timeline.totals.following)
            return FTT_UNTIMELY;
        ftt_master_hear_trigger(master, frame, received_ns);
        return FTT_TRIGGER;
    }
    struct ftt_task *task = find_task(master, frame->id);
    if (!task || frame->id & CAN_RTR_FLAG)
        return FTT_EVENT;

    struct ftt_progress *progress = &task->progress;
    const struct ftt_request *request = answer_request(master, task, port, frame, received_ns);
    if (!request)
        return FTT_UNTIMELY;
    if (request->instance <= progress->forwarded) {
        progress->totals.replicas++;
        return FTT_REPLICA;
    }
    deliver(&master->timeline, task, request->instance, port, received_ns);
    return FTT_ASKED;
}

void ftt_message_totals_add(struct ftt_message_totals *sum, const struct ftt_message_totals *part)
{
    sum->delivered += part->delivered;
    sum->omissions += part->omissions;
    sum->recovered += part->recovered;
    sum->missed += part->missed;
    sum->overdue += part->overdue;
    sum->replicas += part->replicas;
}

const struct ftt_message_totals *ftt_master_message_totals(const struct ftt_master *master,
                                                           canid_t id)
{
    const struct ftt_task *task = find_task(master, id);
    return task ? &task->progress.totals : NULL;
}
