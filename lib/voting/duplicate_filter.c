#include "voting/duplicate_filter.h"

#include <stdlib.h>

#include "base/units.h"
#include "can/fingerprint.h"
#include "protocol/multicast_frames.h"
#include "topology/port_indices.h"

struct latest_frame {
    uint64_t fingerprint;
    int64_t passed_ns, copy_ns;
};

struct watched_stream {
    struct latest_frame *latest; /* one for each port, or NULL for another protocol */
};

struct duplicate_filter {
    const struct topology *topology;
    struct watched_stream streams[];
};

bool duplicate_filter_is_needed(const struct topology *topology)
{
    for (uint32_t i = 0; i < topology->stream_count; i++)
        if (topology->streams[i]->stream.protocol == PROTOCOL_IMD)
            return true;
    return false;
}

static bool watch(struct watched_stream *stream)
{
    stream->latest = calloc(MAX_PORTS, sizeof *stream->latest);
    for (unsigned port = 0; stream->latest && port < MAX_PORTS; port++)
        stream->latest[port].passed_ns = stream->latest[port].copy_ns = LONG_AGO;
    return stream->latest;
}

struct duplicate_filter *duplicate_filter_create(const struct topology *topology)
{
    struct duplicate_filter *filter =
        calloc(1, sizeof *filter + topology->stream_count * sizeof *filter->streams);
    bool complete = filter;
    if (filter)
        filter->topology = topology;
    for (uint32_t i = 0; complete && i < topology->stream_count; i++)
        if (topology->streams[i]->stream.protocol == PROTOCOL_IMD)
            complete = watch(&filter->streams[i]);
    if (complete)
        return filter;
    duplicate_filter_destroy(filter);
    return NULL;
}

void duplicate_filter_destroy(struct duplicate_filter *filter)
{
    for (uint32_t i = 0; filter && i < filter->topology->stream_count; i++)
        free(filter->streams[i].latest);
    free(filter);
}

void duplicate_filter_adopt(struct duplicate_filter *filter, const struct duplicate_filter *old)
{
    port_set kept = topology_common_ports(filter->topology, old->topology);
    for (uint32_t i = 0; i < filter->topology->stream_count; i++) {
        uint32_t before = protocol_find_stream(old->topology, filter->topology->streams[i]->id);
        if (!filter->streams[i].latest || before == old->topology->stream_count ||
            !old->streams[before].latest)
            continue;
        FOR_EACH_PORT (port, kept)
            filter->streams[i].latest[port] = old->streams[before].latest[port];
    }
}

bool duplicate_filter_pass(struct duplicate_filter *filter, unsigned port,
                           const struct frame *frame, int64_t received_ns)
{
    uint32_t index = protocol_find_stream(filter->topology, frame->id);
    if (index == filter->topology->stream_count || !filter->streams[index].latest ||
        frame->id & CAN_RTR_FLAG)
        return true;
    const struct duplicate_limits *limits = &filter->topology->streams[index]->duplicates;
    struct latest_frame *latest = &filter->streams[index].latest[port];
    uint64_t fingerprint = frame_fingerprint(frame);
    if (fingerprint != latest->fingerprint || received_ns - latest->copy_ns > limits->gap_ns ||
        received_ns - latest->passed_ns > limits->span_ns) {
        *latest = (struct latest_frame){fingerprint, received_ns, received_ns};
        return true;
    }
    latest->copy_ns = received_ns;
    return false;
}

static struct decision check(void *self, const struct arrival *arrival)
{
    bool passes = duplicate_filter_pass(self, arrival->port, arrival->frame, arrival->received_ns);
    return decide(passes ? ACTION_PASS : ACTION_ABSORB);
}

struct filter duplicate_filter_as_filter(struct duplicate_filter *filter)
{
    return (struct filter){filter, check};
}
