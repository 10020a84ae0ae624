#include "analysis/ftt/workload.h"

#include <assert.h>
#include <stdlib.h>

#include "base/units.h"

enum {
    ERROR_FRAME_BITS = 23 /* two flags, the delimiter and the interframe space */
};

static struct bit_rates slowest_rates(const struct topology *topology)
{
    struct bit_rates slowest = {UINT32_MAX, UINT32_MAX};
    for (unsigned i = 0; i < topology_node_ports(topology); i++) {
        struct bit_rates rates = topology->ports[i].rates;
        slowest.nominal = (uint32_t)min_i64(slowest.nominal, rates.nominal);
        slowest.data = (uint32_t)min_i64(slowest.data, rates.data ? rates.data : rates.nominal);
    }
    return slowest;
}

static int by_identifier(const void *a, const void *b)
{
    struct frame first = {.id = ((const struct ftt_stream *)a)->spec->id};
    struct frame second = {.id = ((const struct ftt_stream *)b)->spec->id};
    return frame_arbitration_rank(&first) < frame_arbitration_rank(&second) ? -1 : 1;
}

static int by_rate(const void *a, const void *b)
{
    const struct ftt_stream *first = a;
    const struct ftt_stream *second = b;
    if (first->period != second->period)
        return first->period < second->period ? -1 : 1;
    return by_identifier(a, b);
}

static void add_stream(struct ftt_workload *workload, const struct message_spec *spec)
{
    int64_t cycle_ns = workload->settings.cycle_ns;
    /* ftt_file_read has given each message a bit of its own, so `streams` has room. */
    assert(spec->ftt.trigger_bit < FTT_BITS &&
           !ftt_bits_has(&workload->bits, spec->ftt.trigger_bit));
    assert(spec->period_ns >= cycle_ns && spec->period_ns % cycle_ns == 0);
    struct frame frame = ftt_frame_of(spec);
    struct ftt_stream *stream = &workload->streams[workload->count++];
    *stream = (struct ftt_stream){
        .spec = spec,
        .period = spec->period_ns / cycle_ns,
        .deadline = (spec->deadline_ns ? spec->deadline_ns : spec->period_ns) / cycle_ns,
        .cost_ns = spec->bits ? wire_time_bits_ns(spec->bits, workload->rates.nominal)
                              : wire_time_ns(&frame, workload->rates),
    };
    workload->longest_ns = max_i64(workload->longest_ns, stream->cost_ns);
    workload->has_server |= ftt_stream_is_served(stream);
    ftt_bits_add(&workload->bits, spec->ftt.trigger_bit);
}

void ftt_workload_init(struct ftt_workload *workload, const struct topology *topology)
{
    assert(topology->ftt.cycle_ns > 0);
    *workload = (struct ftt_workload){.settings = topology->ftt, .rates = slowest_rates(topology)};
    workload->error_ns = wire_time_bits_ns(ERROR_FRAME_BITS, workload->rates.nominal);
    for (uint32_t i = 0; i < topology->messages.count; i++)
        if (topology->messages.specs[i].ftt.triggered)
            add_stream(workload, &topology->messages.specs[i]);
    qsort(workload->streams, workload->count, sizeof *workload->streams,
          topology->ftt.policy == FTT_RATE_MONOTONIC ? by_rate : by_identifier);
}

double ftt_workload_load(const struct ftt_workload *workload)
{
    double load = 0;
    for (unsigned i = 0; i < workload->count; i++)
        load += (double)workload->streams[i].cost_ns / (double)workload->streams[i].spec->period_ns;
    return load;
}

double ftt_workload_negligible(const struct ftt_workload *workload)
{
    const int64_t hour_ns = 3600 * NS_PER_S;
    int64_t shortest_ns = hour_ns;
    for (unsigned i = 0; i < workload->count; i++)
        shortest_ns = min_i64(shortest_ns, workload->streams[i].spec->period_ns);
    return workload->settings.failures_per_hour * (double)shortest_ns / (double)hour_ns /
           (double)max_i64(workload->count, 1);
}
