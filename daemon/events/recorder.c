#include "events/recorder.h"

#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "base/throttle.h"
#include "events/recording.h"
#include "linux/clock.h"
#include "os/worker.h"
#include "report/json.h"

/* A port that flaps for days must neither wear out the flash nor push out its first recordings. */
static const struct throttle_rate port_rate = {.burst = 3, .period_ns = 3600 * NS_PER_S};

struct recorder {
    struct log *log;
    const char *hub_name;
    struct completion completion;
    struct worker *worker;
    struct throttle throttles[MAX_PORTS];
    uint64_t taken;
    /* The worker has the first. The second is the next in line, if it has frames. */
    struct recording writing, waiting;
    bool saved;
    char path[PATH_MAX];
    struct problem problem;
};

static void save(void *context)
{
    struct recorder *recorder = context;
    recorder->saved = recording_save(&recorder->writing, recorder->path, &recorder->problem);
    text_make_printable(recorder->path);
}

static void start_next(struct recorder *recorder)
{
    if (!recorder->waiting.frames || worker_is_busy(recorder->worker))
        return;
    recorder->writing = recorder->waiting;
    recorder->waiting.frames = NULL;
    recorder->taken++;
    worker_start(recorder->worker);
}

static void on_saved(void *context)
{
    struct recorder *recorder = context;
    free(recorder->writing.frames);
    recorder->writing.frames = NULL;
    if (recorder->saved)
        log_line(recorder->log, "recorded %u frame%s in %s", recorder->writing.count,
                 recorder->writing.count == 1 ? "" : "s", recorder->path);
    else
        log_warning(recorder->log, "%s", recorder->problem.text);
    recorder->completion.done(recorder->completion.context,
                              (struct ticket){recorder, recorder->taken},
                              recorder->saved ? json_pack("{s:s}", "path", recorder->path)
                                              : report_refusal("%s", recorder->problem.text));
    start_next(recorder);
}

/* While the disk is busy, a later recording replaces the one that waits. */
static bool take(struct recorder *recorder, const struct instance *instance, const char *reason)
{
    const struct history *history = &instance->history;
    struct recording *recording = &recorder->waiting;
    free(recording->frames);
    struct wall_clock clock = {0};
    wall_clock_read(&clock);
    *recording =
        (struct recording){recorder->hub_name, instance->topology->recorder,
                           .wall_offset_ns = clock.offset_ns, .count = history_count(history)};
    recording->frames = malloc((recording->count + 1) * sizeof *recording->frames);
    if (!recording->frames)
        return false;
    for (uint32_t i = 0; i < recording->count; i++)
        recording->frames[i] = *history_at(history, i);
    FOR_EACH_PORT (i, topology_port_set(instance->topology))
        memcpy(recording->interfaces[i], instance->topology->ports[i].interface,
               INTERFACE_NAME_SIZE);
    snprintf(recording->reason, sizeof recording->reason, "%s", reason);
    return true;
}

void recorder_note_isolation(struct recorder *recorder, const struct instance *instance,
                             unsigned port, const char *what)
{
    const struct topology *topology = instance->topology;
    if (!history_count(&instance->history) ||
        !throttle_pass(&recorder->throttles[port], port_rate, clock_now_ns()))
        return;
    char reason[REASON_SIZE];
    snprintf(reason, sizeof reason, "%s.%s", topology->ports[port].name, what);
    take(recorder, instance, reason);
    start_next(recorder);
}

void recorder_reset_limits(struct recorder *recorder)
{
    for (unsigned i = 0; i < MAX_PORTS; i++)
        recorder->throttles[i].open_ns = LONG_AGO;
}

struct ticket recorder_request(struct recorder *recorder, const struct instance *instance)
{
    struct ticket ticket = {take(recorder, instance, "request") ? recorder : NULL,
                            recorder->taken + 1};
    start_next(recorder);
    return ticket;
}

struct recorder *recorder_create(struct ev_loop *loop, struct log *log, const char *hub_name,
                                 struct completion completion)
{
    struct recorder *recorder = calloc(1, sizeof *recorder);
    if (!recorder)
        return NULL;
    recorder->log = log;
    recorder->hub_name = hub_name;
    recorder->completion = completion;
    recorder_reset_limits(recorder);
    recorder->worker =
        worker_create(loop, "saves recordings", (struct job){recorder, save, on_saved});
    if (recorder->worker)
        return recorder;
    free(recorder);
    return NULL;
}

void recorder_destroy(struct recorder *recorder)
{
    if (!recorder || !worker_destroy(recorder->worker))
        return;
    free(recorder->writing.frames);
    free(recorder->waiting.frames);
    free(recorder);
}
