/* From the times of single steps to the protocols' delays. The equations are those of Pinho and
 * Vasques (2003), with terms for a hub's skew and for nodes that stall. */
#include "analysis/timing/timing.h"

#include <math.h>
#include <stdlib.h>

#include "analysis/timing/demand.h"
#include "protocol/multicast_frames.h"

/* How long a node may stall at any step. The paper's synchronous nodes never do: their delay counts
 * only before an abort or a retransmission. */
static double stall_ns(const struct timing_settings *settings)
{
    return settings->synchronous ? 0 : (double)settings->node_delay_ns;
}

/* Avoids 0 * INFINITY, which is not a number. */
static double repeated(unsigned times, double time_ns)
{
    return times ? times * time_ns : 0;
}

/* Equations 13 to 22. */
static struct message_timing time_message(const struct timing_settings *settings,
                                          const struct message_spec *spec,
                                          const struct step_times *steps)
{
    struct message_timing times = {.frame_ns = steps->frame_ns,
                                   .response_ns = steps->response_ns,
                                   .delivery_ns = steps->response_ns,
                                   .repeat_ns = steps->repeat_ns};
    double slack_ns = stall_ns(settings);
    if (protocol_confirms(spec)) {
        times.confirm_ns = steps->confirmation_ns + slack_ns;
        times.deliver_ns = steps->skew_ns + times.confirm_ns + (double)settings->node_delay_ns +
                           steps->recovery_ns;
        times.delivery_ns += repeated(settings->duplicates, times.confirm_ns) + times.deliver_ns;
    } else if (protocol_is_ordered(spec)) {
        times.deliver_ns = steps->duplicate_ns + slack_ns;
        times.delivery_ns += (settings->duplicates + 1) * times.deliver_ns;
    }
    if (spec->stream.protocol == PROTOCOL_2M_GD) {
        times.after_error_ns = steps->skew_ns + slack_ns + steps->next_recovery_ns;
        times.delivery_ns +=
            repeated(demand_recoverers(spec) + settings->duplicates, times.after_error_ns);
    }
    if (protocol_is_ordered(spec)) {
        times.skew_ns = steps->skew_ns + slack_ns;
        times.delivery_ns += slack_ns;
        if (spec->period_ns && times.delivery_ns + times.skew_ns > (double)spec->period_ns)
            times.verdict = TIMING_TOO_FREQUENT;
    }
    if (spec->stream.vote)
        times.delivery_ns += (double)protocol_vote_wait_ns(spec);
    times.best_delivery_ns = steps->best_ns + times.deliver_ns;
    return times;
}

static struct message_timing *times_of(const struct timing *timing, const struct topology *topology,
                                       const struct message_spec *spec)
{
    return &timing->messages[spec - topology->messages.specs];
}

/* Where nodes deliver in the order of arrival, a message also waits for those that came before. */
static void add_hold_back_delay(struct timing *timing, const struct topology *topology)
{
    double longest_ns[MAX_PORTS] = {0};
    for (uint32_t i = 0; i < topology->stream_count; i++) {
        const struct message_timing *times = times_of(timing, topology, topology->streams[i]);
        FOR_EACH_PORT (port, topology->streams[i]->stream.receivers)
            longest_ns[port] =
                fmax(longest_ns[port], fmax(times->deliver_ns, times->after_error_ns));
    }
    for (uint32_t i = 0; i < topology->stream_count; i++) {
        const struct message_spec *spec = topology->streams[i];
        struct message_timing *times = times_of(timing, topology, spec);
        double own_ns = spec->stream.protocol == PROTOCOL_2M_GD
                            ? fmin(times->deliver_ns, times->after_error_ns)
                            : times->deliver_ns;
        double more_ns = 0;
        FOR_EACH_PORT (port, spec->stream.receivers)
            more_ns = fmax(more_ns, longest_ns[port] - own_ns);
        if (protocol_is_ordered(spec))
            times->delivery_ns += more_ns;
    }
}

/* Equations 23 and 31. */
static void time_replicas(struct timing *timing, const struct topology *topology,
                          const struct message_spec *leader)
{
    double first_ns = INFINITY;
    double last_ns = 0;
    for (uint32_t i = 0; i < topology->stream_count; i++) {
        const struct stream_settings *stream = &topology->streams[i]->stream;
        const struct message_timing *times = times_of(timing, topology, topology->streams[i]);
        if (stream->leader != leader)
            continue;
        first_ns = fmin(first_ns, (double)stream->earliest_ns + times->best_delivery_ns);
        last_ns = fmax(last_ns, (double)stream->latest_ns + times->delivery_ns);
    }
    double decide_ns = INFINITY;
    if (leader->stream.wait_ns)
        decide_ns = (double)leader->stream.wait_ns;
    else if (isfinite(last_ns))
        decide_ns = last_ns - first_ns + (double)topology->timing.clock_deviation_ns;
    for (uint32_t i = 0; i < topology->stream_count; i++) {
        struct message_timing *times = times_of(timing, topology, topology->streams[i]);
        if (topology->streams[i]->stream.leader != leader)
            continue;
        times->decide_ns = decide_ns;
        times->decision_ns = times->delivery_ns + decide_ns;
    }
}

static void time_messages(struct timing *timing, const struct topology *topology,
                          enum timing_path path, const struct step_times *all_steps)
{
    const struct message_table *table = &topology->messages;
    struct timing_settings settings = topology->timing;
    settings.synchronous &= path == TIMING_ON_BUS;
    for (uint32_t i = 0; i < table->count; i++)
        timing->messages[i] = time_message(&settings, &table->specs[i], &all_steps[i]);
    if (!settings.synchronous)
        add_hold_back_delay(timing, topology);
    for (uint32_t i = 0; i < table->count; i++) {
        struct message_timing *times = &timing->messages[i];
        int64_t deadline_ns = timing_deadline_ns(&table->specs[i]);
        if (table->specs[i].stream.consolidate)
            time_replicas(timing, topology, &table->specs[i]);
        if (isinf(times->delivery_ns))
            times->verdict = TIMING_UNBOUNDED;
        else if (deadline_ns && times->delivery_ns > (double)deadline_ns)
            times->verdict = TIMING_LATE;
    }
}

static int compare_priorities(const void *a, const void *b, void *specs)
{
    const struct message_spec *table = specs;
    uint32_t first = frame_arbitration_rank(&(struct frame){.id = table[*(const uint32_t *)a].id});
    uint32_t second = frame_arbitration_rank(&(struct frame){.id = table[*(const uint32_t *)b].id});
    return (first > second) - (first < second);
}

bool timing_analyse(struct timing *timing, const struct topology *topology, enum timing_path path)
{
    const struct message_table *table = &topology->messages;
    *timing = (struct timing){
        .messages = calloc(table->count + 1, sizeof *timing->messages),
        .by_priority = calloc(table->count + 1, sizeof *timing->by_priority),
    };
    struct step_times *all_steps = calloc(table->count + 1, sizeof *all_steps);
    bool done = timing->messages && timing->by_priority && all_steps;
    if (done) {
        for (uint32_t i = 0; i < table->count; i++)
            timing->by_priority[i] = i;
        qsort_r(timing->by_priority, table->count, sizeof *timing->by_priority, compare_priorities,
                table->specs);
        done = (path == TIMING_ON_BUS ? bus_analyse : star_analyse)(topology, timing, all_steps);
    }
    if (done)
        time_messages(timing, topology, path, all_steps);
    else
        timing_free(timing);
    free(all_steps);
    return done;
}

void timing_free(struct timing *timing)
{
    free(timing->messages);
    free(timing->by_priority);
    *timing = (struct timing){0};
}
