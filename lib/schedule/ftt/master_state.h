/* What the files of the master share. */
#pragma once

#include "protocol/ftt_tracker.h"
#include "schedule/ftt/master.h"
#include "schedule/ftt/server.h"

enum ftt_stage {
    FTT_IDLE,
    FTT_READY, /* released, and not yet asked for */
    FTT_AWAITED,
    FTT_OMITTED,
};

/* An instance is known by the cycle of its release. */
struct ftt_request {
    int64_t instance;
    unsigned copies; /* that may still come */
};

struct ftt_progress {
    enum ftt_stage stage;
    int64_t instance, first_try_ends, deadline_ends;
    int64_t forwarded; /* the latest such instance */
    unsigned omissions;
    bool silent;  /* its sender seems dead, and must not drain the server */
    bool waiting; /* new or changed, and not yet admitted */
    struct ftt_request request, earlier_request;
    struct ftt_message_totals totals;
};

struct ftt_task {
    const struct ftt_stream *stream;
    struct ftt_progress progress;
};

/* The part of the state that does not depend on the table. */
struct ftt_timeline {
    int64_t start_ns; /* of the current cycle, on the grid */
    int64_t sent_ns;  /* when the current trigger went out */
    int64_t window_ns, window_ends_ns;
    int64_t events_from_ns, due_ns;
    struct ftt_tracker tracker;
    struct ftt_server server;
    struct ftt_totals totals; /* whose `messages` has only the removed ones */
};

struct ftt_master {
    const struct topology *topology;
    const struct ftt_plan *plan; /* the topology's */
    struct ftt_timeline timeline;
    bool catching_up; /* after a change or a stall, until a cycle leaves nothing over */
    struct ftt_task *order[FTT_BITS]; /* one for each stream, the most urgent first */
    struct ftt_task tasks[FTT_BITS];  /* by trigger bit */
};

static inline unsigned ftt_task_bit(const struct ftt_task *task)
{
    return task->stream->spec->ftt.trigger_bit;
}

/* instances.c */
void ftt_instances_advance(struct ftt_master *master, int64_t cycle);
void ftt_instances_forget(struct ftt_master *master, int64_t cycle);
void ftt_instance_ask(struct ftt_task *task, int64_t cycle, unsigned copies);
void ftt_message_totals_add(struct ftt_message_totals *sum, const struct ftt_message_totals *part);

/* scheduler.c: what the current cycle is to ask for. */
struct ftt_trigger ftt_fill_cycle(struct ftt_master *master);

/* master.c: takes note of a trigger, whichever hub sent it. */
void ftt_master_open_window(struct ftt_master *master, const struct ftt_trigger *trigger,
                            int64_t sent_ns, int64_t ends_ns);

/* takeover.c */
void ftt_master_hear_trigger(struct ftt_master *master, const struct frame *frame,
                             int64_t received_ns);
