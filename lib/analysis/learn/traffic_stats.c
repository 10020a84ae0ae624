#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/learn/id_role.h"
#include "analysis/learn/traffic_state.h"

#define BIN_NS (NS_PER_S / LOAD_BINS)

/* When everything is silent for longer, the network was off or the clock jumped. */
#define LONGEST_SILENCE_NS (5 * NS_PER_S)

struct survey *survey_create(const struct learning_options *options)
{
    struct survey *survey = calloc(1, sizeof *survey);
    if (!survey)
        return NULL;
    survey->options = *options;
    survey->rates.nominal = options->rates.nominal ? options->rates.nominal : ASSUMED_BITRATE;
    survey->rates.data = options->rates.data ? options->rates.data : ASSUMED_DATA_BITRATE;
    return survey;
}

void survey_destroy(struct survey *survey)
{
    free(survey);
}

bool survey_sight(struct survey *survey, const struct frame *frame, const char *interface,
                  int64_t time_ns, struct sighting *sighting)
{
    uint8_t port = 0;
    while (port < survey->port_count && strcmp(survey->ports[port].interface, interface) != 0)
        port++;
    if (port == MAX_PORTS)
        return false;
    if (port == survey->port_count)
        snprintf(survey->ports[survey->port_count++].interface, INTERFACE_NAME_SIZE, "%s",
                 interface);
    *sighting =
        (struct sighting){time_ns, frame->id, port, frame->length, frame->flags, frame->data[0]};
    return true;
}

static uint32_t *find_slot(struct survey *survey, canid_t id, uint8_t port)
{
    for (uint32_t i = (id ^ (uint32_t)port << 24) * 0x9E3779B1U >> (32 - STREAM_SLOT_BITS);; i++) {
        uint32_t *slot = &survey->slots[i % COUNT_OF(survey->slots)];
        if (!*slot)
            return slot;
        const struct stream *stream = &survey->streams[*slot - 1];
        if (stream->id == id && stream->port == port)
            return slot;
    }
}

static struct stream *find_stream(struct survey *survey, canid_t id, uint8_t port)
{
    uint32_t slot = *find_slot(survey, id, port);
    return slot ? &survey->streams[slot - 1] : NULL;
}

static struct stream *add_stream(struct survey *survey, canid_t id, uint8_t port)
{
    if (survey->stream_count == MAX_STREAMS) {
        survey->ports[port].has_untracked_ids = true;
        for (unsigned other = 0; other < survey->port_count; other++) {
            struct stream *known = find_stream(survey, id, (uint8_t)other);
            if (known)
                known->has_unknown_senders = true;
        }
        return NULL;
    }
    struct stream *stream = &survey->streams[survey->stream_count++];
    *stream = (struct stream){.id = id, .port = port, .frames_before = survey->ports[port].frames};
    *find_slot(survey, id, port) = (uint32_t)survey->stream_count;
    return stream;
}

static void count_time(struct capture_clock *clock, int64_t time_ns)
{
    int64_t step_ns = clock->frames++ ? time_ns - clock->last_ns : 0;
    clock->ties += !step_ns;
    if (step_ns && (!clock->least_step_ns || step_ns < clock->least_step_ns))
        clock->least_step_ns = step_ns;
    clock->running_ns += min_i64(step_ns, LONGEST_SILENCE_NS);
    clock->last_ns = time_ns;
}

static void count_load(struct surveyed_port *port, int64_t time_ns, int64_t wire_ns)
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
static void count_data(struct stream *stream, const struct sighting *sighting)
{
    uint8_t previous = stream->first_byte;
    uint8_t byte = sighting->first_byte;
    bool after_first = previous >> 4 == 1 && byte == 0x21;
    stream->has_first_frame |= after_first;
    stream->consecutive_frames +=
        after_first || (previous >> 4 == 2 && byte == (0x20 | ((previous + 1) & 0xF)));
    stream->first_byte = byte;
    stream->data_frames++;
    if (sighting->length > stream->length)
        stream->length = sighting->length;
}

bool stream_is_iso_tp(const struct stream *stream)
{
    return id_is_diagnostic(stream->id) ||
           (stream->has_first_frame && 2 * stream->consecutive_frames >= stream->data_frames);
}

static int64_t wire_ns_of(const struct survey *survey, const struct sighting *sighting)
{
    struct frame frame = {.id = sighting->id, .length = sighting->length, .flags = sighting->flags};
    return wire_time_ns(&frame, survey->rates);
}

static void take_census(struct survey *survey, const struct sighting *sighting)
{
    struct surveyed_port *port = &survey->ports[sighting->port];
    if (sighting->id & CAN_ERR_FLAG) {
        port->error_frames++;
        return;
    }
    canid_t id = sighting->id & ~CAN_RTR_FLAG;
    struct stream *stream = find_stream(survey, id, sighting->port);
    if (!stream)
        stream = add_stream(survey, id, sighting->port);
    port->frames++;
    survey->has_fd |= (sighting->flags & FRAME_FD) != 0;
    survey->has_brs |= (sighting->flags & FRAME_BRS) != 0;
    count_time(&survey->clock, sighting->time_ns);
    if (!port->in_capture)
        port->first_running_ns = survey->clock.running_ns;
    port->last_running_ns = survey->clock.running_ns;
    port->in_capture = true;
    count_load(port, sighting->time_ns, wire_ns_of(survey, sighting));
    count_id(&port->spans[id > CAN_SFF_MASK], id);
    if (!stream)
        return;
    stream->in_capture = true;
    if (sighting->id & CAN_RTR_FLAG)
        stream->remote_frames++;
    else
        count_data(stream, sighting);
}

static enum rhythm_pass rhythm_pass_of(const struct survey *survey)
{
    return (enum rhythm_pass)(survey->pass - PASS_SAMPLE);
}

void survey_add(struct survey *survey, const struct sighting *sighting)
{
    if (survey->pass == PASS_CENSUS)
        take_census(survey, sighting);
    if (survey->pass == PASS_CENSUS || (sighting->id & CAN_ERR_FLAG))
        return;

    struct surveyed_port *port = &survey->ports[sighting->port];
    if (survey->pass == PASS_FIT && port->max_load > 0) {
        token_bucket_advance(&port->bucket, sighting->time_ns);
        token_bucket_take(&port->bucket, wire_ns_of(survey, sighting), port->max_load);
        port->peak_burst = fmax(port->peak_burst, port->bucket.taken);
    }
    /* A remote frame's flag keeps it from matching a stream. */
    struct stream *stream = find_stream(survey, sighting->id, sighting->port);
    if (stream)
        rhythm_add(&stream->rhythm, rhythm_pass_of(survey), sighting->time_ns, survey->tick_ns);
}

/* A node may be switched on late. But a port that only sent one short transfer was not. */
static int64_t active_ns(const struct surveyed_port *port, const struct capture_clock *clock)
{
    return max_i64(port->last_running_ns - port->first_running_ns,
                   min_i64(clock->running_ns, LONGEST_SILENCE_NS));
}

static void end_census_of_capture(struct survey *survey)
{
    const struct capture_clock *clock = &survey->clock;
    survey->capture_count++;
    survey->watched_ns += (double)clock->running_ns;
    if (2 * clock->ties > clock->frames && clock->least_step_ns <= LONGEST_SILENCE_NS)
        survey->tick_ns = max_i64(survey->tick_ns, clock->least_step_ns);
    for (size_t i = 0; i < survey->stream_count; i++) {
        struct stream *stream = &survey->streams[i];
        if (stream->in_capture)
            stream->watched_ns += (double)active_ns(&survey->ports[stream->port], clock);
        stream->in_capture = false;
    }
    for (unsigned i = 0; i < survey->port_count; i++) {
        struct surveyed_port *port = &survey->ports[i];
        /* A capture of under a second fills only part of the window. */
        double span_ns = (double)max_i64(clock->running_ns, BIN_NS);
        port->peak_load = fmax(port->peak_load, 100 * (double)port->second_ns / span_ns);
        port->in_capture = false;
        port->latest_bin = port->second_ns = 0;
        memset(port->bins_ns, 0, sizeof port->bins_ns);
    }
    survey->clock = (struct capture_clock){0};
}

static void restart(struct survey *survey)
{
    for (size_t i = 0; i < survey->stream_count; i++)
        rhythm_restart(&survey->streams[i].rhythm, rhythm_pass_of(survey));
    for (unsigned i = 0; i < survey->port_count; i++)
        survey->ports[i].bucket = (struct token_bucket){.updated_ns = LONG_AGO};
}

void survey_end_capture(struct survey *survey)
{
    if (survey->pass == PASS_CENSUS)
        end_census_of_capture(survey);
    else
        restart(survey);
}

static int compare_streams(const void *a, const void *b)
{
    const struct stream *left = a;
    const struct stream *right = b;
    if (left->id == right->id)
        return left->port - right->port;
    return left->id < right->id ? -1 : 1;
}

static void end_census(struct survey *survey)
{
    qsort(survey->streams, survey->stream_count, sizeof *survey->streams, compare_streams);
    memset(survey->slots, 0, sizeof survey->slots);
    for (uint32_t i = 0; i < survey->stream_count; i++)
        *find_slot(survey, survey->streams[i].id, survey->streams[i].port) = i + 1;
    for (unsigned i = 0; i < survey->port_count; i++)
        survey->ports[i].max_load = proposal_max_load(survey->ports[i].peak_load, &survey->options);
}

size_t survey_group_size(const struct survey *survey, size_t first)
{
    size_t end = first;
    while (end < survey->stream_count && survey->streams[end].id == survey->streams[first].id)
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
        int64_t period_ns = rhythm_period_ns(&stream->rhythm, stream->watched_ns, tick_ns);
        shortest_ns = min_i64(shortest_ns, period_ns);
        longest_ns = max_i64(longest_ns, period_ns);
    }
    bool possible = shortest_ns >= SHORTEST_PERIOD_NS && shortest_ns <= LONGEST_PERIOD_NS;
    return possible && longest_ns <= shortest_ns + shortest_ns / 10 ? shortest_ns : 0;
}

static void choose_periods(struct survey *survey)
{
    for (size_t first = 0, size = 0; first < survey->stream_count; first += size) {
        size = survey_group_size(survey, first);
        int64_t period_ns = common_period_ns(&survey->streams[first], size, survey->tick_ns);
        for (size_t i = first; i < first + size; i++)
            survey->streams[i].rhythm.period_ns = period_ns;
    }
}

bool survey_next_pass(struct survey *survey)
{
    if (survey->pass == PASS_FIT)
        return false;
    if (survey->pass == PASS_CENSUS)
        end_census(survey);
    if (survey->pass == PASS_COMPARE)
        choose_periods(survey);
    survey->pass++;
    restart(survey);
    return true;
}
