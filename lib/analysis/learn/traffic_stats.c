#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/learn/id_role.h"
#include "analysis/learn/traffic_state.h"

#define BIN_NS (NS_PER_S / LOAD_BINS)

/* When everything is silent for longer, the network was off or the clock jumped. */
#define LONGEST_SILENCE_NS (5 * NS_PER_S)

_Static_assert(1 << STREAM_SLOT_BITS > MAX_STREAMS, "probing ends only at an empty slot");

struct traffic_stats *traffic_stats_create(const struct learning_options *options)
{
    struct traffic_stats *stats = calloc(1, sizeof *stats);
    if (!stats)
        return NULL;
    stats->options = *options;
    stats->rates.nominal = options->rates.nominal ? options->rates.nominal : ASSUMED_BITRATE;
    stats->rates.data = options->rates.data ? options->rates.data : ASSUMED_DATA_BITRATE;
    return stats;
}

void traffic_stats_destroy(struct traffic_stats *stats)
{
    free(stats);
}

bool traffic_stats_summarize(struct traffic_stats *stats, const struct frame *frame,
                             const char *interface, int64_t time_ns, struct frame_summary *summary)
{
    uint8_t port = 0;
    while (port < stats->port_count && strcmp(stats->ports[port].interface, interface) != 0)
        port++;
    if (port == MAX_PORTS)
        return false;
    if (port == stats->port_count)
        snprintf(stats->ports[stats->port_count++].interface, INTERFACE_NAME_SIZE, "%s", interface);
    *summary = (struct frame_summary){time_ns,       frame->id,    port,
                                      frame->length, frame->flags, frame->data[0]};
    return true;
}

static uint32_t *find_slot(struct traffic_stats *stats, canid_t id, uint8_t port)
{
    for (uint32_t i = (id ^ (uint32_t)port << 24) * 0x9E3779B1U >> (32 - STREAM_SLOT_BITS);; i++) {
        uint32_t *slot = &stats->slots[i % COUNT_OF(stats->slots)];
        if (!*slot)
            return slot;
        const struct stream *stream = &stats->streams[*slot - 1];
        if (stream->id == id && stream->port == port)
            return slot;
    }
}

static struct stream *find_stream(struct traffic_stats *stats, canid_t id, uint8_t port)
{
    uint32_t slot = *find_slot(stats, id, port);
    return slot ? &stats->streams[slot - 1] : NULL;
}

static struct stream *add_stream(struct traffic_stats *stats, canid_t id, uint8_t port)
{
    if (stats->stream_count == MAX_STREAMS) {
        stats->ports[port].has_untracked_ids = true;
        for (unsigned other = 0; other < stats->port_count; other++) {
            struct stream *known = find_stream(stats, id, (uint8_t)other);
            if (known)
                known->has_unknown_senders = true;
        }
        return NULL;
    }
    struct stream *stream = &stats->streams[stats->stream_count++];
    *stream = (struct stream){.id = id, .port = port, .frames_before = stats->ports[port].frames};
    *find_slot(stats, id, port) = (uint32_t)stats->stream_count;
    return stream;
}

static void count_time(struct capture_clock *clock, int64_t time_ns)
{
    int64_t step_ns = clock->frames++ ? time_ns - clock->last_ns : 0;
    assert(step_ns >= 0);
    clock->ties += !step_ns;
    if (step_ns && (!clock->least_step_ns || step_ns < clock->least_step_ns))
        clock->least_step_ns = step_ns;
    clock->running_ns += min_i64(step_ns, LONGEST_SILENCE_NS);
    clock->last_ns = time_ns;
}

static void count_load(struct port_traffic *port, int64_t time_ns, int64_t wire_ns)
{
    int64_t bin = time_ns / BIN_NS;
    for (int64_t i = max_i64(port->latest_bin, bin - LOAD_BINS) + 1; i <= bin; i++) {
        port->second_ns -= port->bins_ns[i % LOAD_BINS];
        port->bins_ns[i % LOAD_BINS] = 0;
    }
    port->latest_bin = bin;
    port->bins_ns[bin % LOAD_BINS] += wire_ns;
    port->second_ns += wire_ns;
    port->peak_load = fmax(port->peak_load, 100 * (double)port->second_ns / (double)NS_PER_S);
}

static void count_id(struct id_span *span, canid_t id)
{
    if (!span->used || id < span->lowest)
        span->lowest = id;
    if (!span->used || id > span->highest)
        span->highest = id;
    span->used = true;
}

/* ISO-TP starts a transfer with 1x, and numbers the rest 21, 22 and on to 2F, 20. */
static void count_data(struct stream *stream, const struct frame_summary *summary)
{
    uint8_t previous = stream->first_byte;
    uint8_t byte = summary->first_byte;
    bool after_first = previous >> 4 == 1 && byte == 0x21;
    stream->has_first_frame |= after_first;
    stream->consecutive_frames +=
        after_first || (previous >> 4 == 2 && byte == (0x20 | ((previous + 1) & 0xF)));
    stream->first_byte = byte;
    stream->data_frames++;
    if (summary->length > stream->length)
        stream->length = summary->length;
}

bool stream_is_iso_tp(const struct stream *stream)
{
    return id_is_diagnostic(stream->id) ||
           (stream->has_first_frame && 2 * stream->consecutive_frames >= stream->data_frames);
}

static int64_t wire_ns_of(const struct traffic_stats *stats, const struct frame_summary *summary)
{
    struct frame frame = {.id = summary->id, .length = summary->length, .flags = summary->flags};
    return wire_time_ns(&frame, stats->rates);
}

static void add_to_totals(struct traffic_stats *stats, const struct frame_summary *summary)
{
    struct port_traffic *port = &stats->ports[summary->port];
    if (summary->id & CAN_ERR_FLAG) {
        port->error_frames++;
        return;
    }
    canid_t id = summary->id & ~CAN_RTR_FLAG;
    struct stream *stream = find_stream(stats, id, summary->port);
    if (!stream)
        stream = add_stream(stats, id, summary->port);
    port->frames++;
    stats->has_fd |= (summary->flags & FRAME_FD) != 0;
    stats->has_brs |= (summary->flags & FRAME_BRS) != 0;
    count_time(&stats->clock, summary->time_ns);
    if (!port->in_capture)
        port->first_running_ns = stats->clock.running_ns;
    port->last_running_ns = stats->clock.running_ns;
    port->in_capture = true;
    count_load(port, summary->time_ns, wire_ns_of(stats, summary));
    count_id(&port->spans[id > CAN_SFF_MASK], id);
    if (!stream)
        return;
    stream->in_capture = true;
    if (summary->id & CAN_RTR_FLAG)
        stream->remote_frames++;
    else
        count_data(stream, summary);
}

static enum period_estimate_pass estimate_pass_of(const struct traffic_stats *stats)
{
    assert(stats->pass >= PASS_SAMPLE);
    return (enum period_estimate_pass)(stats->pass - PASS_SAMPLE);
}

void traffic_stats_add(struct traffic_stats *stats, const struct frame_summary *summary)
{
    if (stats->pass == PASS_TOTALS)
        add_to_totals(stats, summary);
    if (stats->pass == PASS_TOTALS || (summary->id & CAN_ERR_FLAG))
        return;

    struct port_traffic *port = &stats->ports[summary->port];
    if (stats->pass == PASS_FIT && port->max_load > 0) {
        token_bucket_advance(&port->token_bucket, summary->time_ns);
        token_bucket_take(&port->token_bucket, wire_ns_of(stats, summary), port->max_load);
        port->peak_burst = fmax(port->peak_burst, port->token_bucket.taken);
    }
    /* A remote frame finds no stream, because its id still has CAN_RTR_FLAG. */
    struct stream *stream = find_stream(stats, summary->id, summary->port);
    if (stream)
        period_estimate_add(&stream->estimate, estimate_pass_of(stats), summary->time_ns,
                            stats->tick_ns);
}

/* A node may be switched on late, so a port is active only from its first frame to its last. The
 * lower bound keeps one short transfer from looking like a periodic message. */
static int64_t active_ns(const struct port_traffic *port, const struct capture_clock *clock)
{
    return max_i64(port->last_running_ns - port->first_running_ns,
                   min_i64(clock->running_ns, LONGEST_SILENCE_NS));
}

static void end_capture_totals(struct traffic_stats *stats)
{
    const struct capture_clock *clock = &stats->clock;
    stats->capture_count++;
    stats->observed_ns += (double)clock->running_ns;
    if (2 * clock->ties > clock->frames && clock->least_step_ns <= LONGEST_SILENCE_NS)
        stats->tick_ns = max_i64(stats->tick_ns, clock->least_step_ns);
    for (size_t i = 0; i < stats->stream_count; i++) {
        struct stream *stream = &stats->streams[i];
        if (stream->in_capture)
            stream->observed_ns += (double)active_ns(&stats->ports[stream->port], clock);
        stream->in_capture = false;
    }
    for (unsigned i = 0; i < stats->port_count; i++) {
        struct port_traffic *port = &stats->ports[i];
        /* A capture of under a second fills only part of the window. */
        double span_ns = (double)max_i64(clock->running_ns, BIN_NS);
        port->peak_load = fmax(port->peak_load, 100 * (double)port->second_ns / span_ns);
        port->in_capture = false;
        port->latest_bin = port->second_ns = 0;
        memset(port->bins_ns, 0, sizeof port->bins_ns);
    }
    stats->clock = (struct capture_clock){0};
}

static void restart(struct traffic_stats *stats)
{
    for (size_t i = 0; i < stats->stream_count; i++)
        period_estimate_restart(&stats->streams[i].estimate, estimate_pass_of(stats));
    for (unsigned i = 0; i < stats->port_count; i++)
        stats->ports[i].token_bucket = (struct token_bucket){.updated_ns = LONG_AGO};
}

void traffic_stats_end_capture(struct traffic_stats *stats)
{
    if (stats->pass == PASS_TOTALS)
        end_capture_totals(stats);
    else
        restart(stats);
}

static int compare_streams(const void *a, const void *b)
{
    const struct stream *left = a;
    const struct stream *right = b;
    if (left->id == right->id)
        return left->port - right->port;
    return left->id < right->id ? -1 : 1;
}

static void end_totals_pass(struct traffic_stats *stats)
{
    qsort(stats->streams, stats->stream_count, sizeof *stats->streams, compare_streams);
    memset(stats->slots, 0, sizeof stats->slots);
    for (uint32_t i = 0; i < stats->stream_count; i++)
        *find_slot(stats, stats->streams[i].id, stats->streams[i].port) = i + 1;
    for (unsigned i = 0; i < stats->port_count; i++)
        stats->ports[i].max_load = proposal_max_load(stats->ports[i].peak_load, &stats->options);
}

size_t traffic_stats_group_size(const struct traffic_stats *stats, size_t first)
{
    size_t end = first;
    while (end < stats->stream_count && stats->streams[end].id == stats->streams[first].id)
        end++;
    return end - first;
}

/* A message has one period, so its senders must agree on it. */
static int64_t common_period_ns(const struct stream *group, size_t size, int64_t tick_ns)
{
    int64_t shortest_ns = NEVER;
    int64_t longest_ns = 0;
    for (const struct stream *stream = group; stream < group + size; stream++) {
        if (!stream->data_frames)
            continue;
        if (stream_is_iso_tp(stream) || id_is_j1939_transport(stream->id))
            return 0;
        int64_t period_ns =
            period_estimate_result_ns(&stream->estimate, stream->observed_ns, tick_ns);
        shortest_ns = min_i64(shortest_ns, period_ns);
        longest_ns = max_i64(longest_ns, period_ns);
    }
    bool possible = shortest_ns >= SHORTEST_PERIOD_NS && shortest_ns <= LONGEST_PERIOD_NS;
    return possible && longest_ns <= shortest_ns + shortest_ns / 10 ? shortest_ns : 0;
}

static void choose_periods(struct traffic_stats *stats)
{
    for (size_t first = 0, size = 0; first < stats->stream_count; first += size) {
        size = traffic_stats_group_size(stats, first);
        int64_t period_ns = common_period_ns(&stats->streams[first], size, stats->tick_ns);
        for (size_t i = first; i < first + size; i++)
            stats->streams[i].estimate.period_ns = period_ns;
    }
}

bool traffic_stats_next_pass(struct traffic_stats *stats)
{
    if (stats->pass == PASS_FIT)
        return false;
    if (stats->pass == PASS_TOTALS)
        end_totals_pass(stats);
    if (stats->pass == PASS_COMPARE)
        choose_periods(stats);
    stats->pass++;
    restart(stats);
    return true;
}
