#include "config/derived.h"

#include <math.h>
#include <stdlib.h>

#include "analysis/ftt/plan.h"
#include "analysis/timing/timing.h"
#include "base/units.h"

/* A longer delay counts as unbounded, so that a node's sums of times cannot overflow. */
#define LONGEST_DELAY_NS 1e15

static bool store_ftt_plan(struct topology *topology, struct problem *problem)
{
    if (!topology->ftt.cycle_ns)
        return true;
    if (!topology->ftt_plan)
        topology->ftt_plan = malloc(sizeof *topology->ftt_plan);
    if (!topology->ftt_plan)
        return PROBLEM(problem, 0, "out of memory");
    return ftt_plan_init(topology->ftt_plan, topology, problem) &&
           ftt_plan_fits(topology->ftt_plan, problem);
}

static struct multicast_delays multicast_delays_of(const struct topology *topology,
                                                   const struct message_timing *times)
{
    if (times->delivery_ns + times->skew_ns + times->decide_ns > LONGEST_DELAY_NS)
        return (struct multicast_delays){.bounded = false};
    return (struct multicast_delays){
        .bounded = true,
        .confirm_ns = llround(times->confirm_ns),
        .deliver_ns = llround(times->deliver_ns),
        .after_error_ns = llround(times->after_error_ns),
        .skew_ns = llround(times->skew_ns),
        .lifetime_ns =
            llround(times->delivery_ns + times->skew_ns) + topology->timing.node_delay_ns,
        .decide_ns = llround(times->decide_ns),
    };
}

/* A stream with no bound does not stop the file from loading. Only a node that would send or
 * receive it is refused, by endpoint_is_possible. */
static void store_multicast_delays(struct topology *topology, const struct timing *timing)
{
    struct message_table *table = &topology->messages;
    for (uint32_t i = 0; i < table->count; i++)
        if (table->specs[i].stream.protocol)
            table->specs[i].delays = multicast_delays_of(topology, &timing->messages[i]);
}

static struct duplicate_limits duplicate_limits_of(const struct topology *topology,
                                                   const struct message_spec *spec,
                                                   double repeat_ns)
{
    /* For a vote or a group of replicas, wait_ms means how long to wait for the replicas. */
    if (spec->stream.wait_ns && !spec->stream.vote && !spec->stream.leader)
        return (struct duplicate_limits){spec->stream.wait_ns, spec->stream.wait_ns};
    int64_t gap_ns = (int64_t)fmin(repeat_ns + (double)topology->timing.node_delay_ns,
                                   (double)topology_longest_max_age_ns(topology));
    int64_t span_ns = gap_ns * max_i64(topology->timing.duplicates, 1);
    if (spec->period_ns)
        span_ns = min_i64(span_ns, spec->period_ns / 2);
    return (struct duplicate_limits){gap_ns, span_ns};
}

static void store_duplicate_limits(struct topology *topology, const struct timing *through_hub)
{
    struct message_table *table = &topology->messages;
    for (uint32_t i = 0; i < table->count; i++)
        if (table->specs[i].stream.protocol == PROTOCOL_IMD)
            table->specs[i].duplicates =
                duplicate_limits_of(topology, &table->specs[i], through_hub->messages[i].repeat_ns);
}

static bool has_imd_stream(const struct topology *topology)
{
    for (uint32_t i = 0; i < topology->stream_count; i++)
        if (topology->streams[i]->stream.protocol == PROTOCOL_IMD)
            return true;
    return false;
}

/* False when out of memory. */
static bool store_stream_timing(struct topology *topology)
{
    if (!topology->stream_count)
        return true;
    struct timing timing;
    enum timing_path path = timing_path_of(topology);
    if (!timing_analyse(&timing, topology, path))
        return false;
    store_multicast_delays(topology, &timing);

    /* The duplicate filter runs in a hub, even if the file says that its nodes share a bus. */
    if (path != TIMING_THROUGH_HUB && has_imd_stream(topology)) {
        timing_free(&timing);
        if (!timing_analyse(&timing, topology, TIMING_THROUGH_HUB))
            return false;
    }
    store_duplicate_limits(topology, &timing);
    timing_free(&timing);
    return true;
}

bool derived_compute(struct topology *topology, struct problem *problem)
{
    return store_ftt_plan(topology, problem) &&
           (store_stream_timing(topology) || PROBLEM(problem, 0, "out of memory"));
}
