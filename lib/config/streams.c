#include "config/streams.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/units.h"
#include "config/schema.h"
#include "protocol/multicast_frames.h"

enum {
    LATEST_READY_MS = 60000
};

static bool wrong_word(const config_setting_t *value, const char *wanted, struct problem *problem)
{
    const char *name = config_setting_name(value);
    const char *text = config_setting_get_string(value);
    if (!text)
        return setting_wrong_type(name, value, wanted, problem);
    return PROBLEM(problem, setting_line(value), "%s must be %s, not \"%.40s\"", name, wanted,
                   text);
}

static bool says(const config_setting_t *value, const char *word)
{
    const char *text = config_setting_get_string(value);
    return text && strcasecmp(text, word) == 0;
}

static bool read_protocol(const config_setting_t *value, struct stream_settings *stream,
                          struct problem *problem)
{
    for (enum protocol one = PROTOCOL_UNRELIABLE; value && one <= PROTOCOL_2M_GD; one++)
        if (says(value, protocol_name(one)))
            stream->protocol = one;
    return !value || stream->protocol ||
           wrong_word(value, "\"unreliable\", \"imd\", \"2m\" or \"2m-gd\"", problem);
}

static bool read_consolidate(const config_setting_t *value, struct message_spec *spec,
                             struct problem *problem)
{
    if (!value)
        return true;
    for (enum consolidation one = CONSOLIDATE_MAJORITY; one <= CONSOLIDATE_MEDIAN; one++)
        if (says(value, consolidation_name(one)))
            spec->stream.consolidate = one;
    spec->stream.leader = spec;
    return spec->stream.consolidate || wrong_word(value, "\"majority\" or \"median\"", problem);
}

static bool read_receiver(const struct topology *topology, const config_setting_t *value,
                          struct stream_settings *stream, struct problem *problem)
{
    const char *name = config_setting_get_string(value);
    if (!name)
        return setting_wrong_type("to", value, "a port's name, or a list of names", problem);
    unsigned port = topology_find_port(topology, name);
    if (port < topology_node_ports(topology)) {
        stream->receivers |= port_bit(port);
        return true;
    }
    return PROBLEM(problem, setting_line(value),
                   "there is no port \"%.70s\"; to takes the names of ports", name);
}

static bool read_receivers(const struct topology *topology, const config_setting_t *to,
                           struct message_spec *spec, struct problem *problem)
{
    struct stream_settings *stream = &spec->stream;
    stream->names_receivers = to;
    if (!to) {
        for (unsigned i = 0; i < topology_node_ports(topology); i++)
            if (!topology->ports[i].deliver ||
                id_set_contains(topology->ports[i].deliver, spec->id))
                stream->receivers |= port_bit(i);
        return true;
    }
    if (!config_setting_is_array(to) && !config_setting_is_list(to))
        return read_receiver(topology, to, stream, problem);
    for (int i = 0; i < config_setting_length(to); i++)
        if (!read_receiver(topology, config_setting_get_elem(to, (unsigned)i), stream, problem))
            return false;
    return stream->receivers || PROBLEM(problem, setting_line(to),
                                        "to names no port; leave it out to let every port receive");
}

static bool read_ready(const config_setting_t *pair, struct stream_settings *stream,
                       struct problem *problem)
{
    if (!pair)
        return true;
    bool good = config_setting_is_array(pair) && config_setting_length(pair) == 2 &&
                config_setting_is_number(config_setting_get_elem(pair, 0));
    double earliest = good ? config_setting_get_float_elem(pair, 0) : 0;
    double latest = good ? config_setting_get_float_elem(pair, 1) : 0;
    if (!good || earliest < 0 || latest < earliest || latest > LATEST_READY_MS)
        return PROBLEM(problem, setting_line(pair),
                       "ready_ms must be the earliest and the latest time, from 0 to %d, such as "
                       "[2, 3.5]",
                       LATEST_READY_MS);
    stream->earliest_ns = llround(earliest * (double)NS_PER_MS);
    stream->latest_ns = llround(latest * (double)NS_PER_MS);
    return true;
}

static bool read_stream(const struct topology *topology, const config_setting_t *group,
                        struct message_spec *spec, struct problem *problem)
{
    return read_protocol(config_setting_get_member(group, "protocol"), &spec->stream, problem) &&
           read_consolidate(config_setting_get_member(group, "consolidate"), spec, problem) &&
           read_receivers(topology, config_setting_get_member(group, "to"), spec, problem) &&
           read_ready(config_setting_get_member(group, "ready_ms"), &spec->stream, problem);
}

static bool read_leader(const struct topology *topology, const config_setting_t *group,
                        struct message_spec *spec, struct problem *problem)
{
    const config_setting_t *value = config_setting_get_member(group, "replica_of");
    if (!value)
        return true;
    if (spec->stream.consolidate)
        return PROBLEM(problem, setting_line(value),
                       "a message has either consolidate or replica_of; give the first replica "
                       "consolidate, and the others replica_of");
    const char *text = config_setting_get_string(value);
    canid_t id = 0;
    if (text && id_parse(text, &id, problem))
        spec->stream.leader = message_table_find(&topology->messages, id);
    return (spec->stream.leader && spec->stream.leader->stream.consolidate) ||
           wrong_word(value, "the id of a message that has consolidate", problem);
}

static int compare_ids(const void *a, const void *b)
{
    canid_t first = (*(const struct message_spec *const *)a)->id;
    canid_t second = (*(const struct message_spec *const *)b)->id;
    return (first > second) - (first < second);
}

static bool index_streams(struct topology *topology, struct problem *problem)
{
    const struct message_table *table = &topology->messages;
    const size_t size = sizeof(const struct message_spec *);
    if (!table->count)
        return true;
    topology->streams = calloc(table->count, size);
    if (!topology->streams)
        return PROBLEM(problem, 0, "out of memory");
    for (uint32_t i = 0; i < table->count; i++)
        if (table->specs[i].stream.protocol)
            topology->streams[topology->stream_count++] = &table->specs[i];
    qsort(topology->streams, topology->stream_count, size, compare_ids);
    return true;
}

static bool read_timing(struct topology *topology, const config_setting_t *group,
                        struct problem *problem)
{
    struct timing_settings *timing = &topology->timing;
    settings_apply_defaults(schema, SCOPE_TIMING, timing);
    timing->given = group;
    if (!group)
        return true;
    if (!settings_read(schema, SCOPE_TIMING, group, timing, problem))
        return false;
    if (timing->bus && topology->interlink_count)
        return PROBLEM(problem, setting_line(group),
                       "bus = true says that there is no hub; remove it, or remove hubs");
    return timing->bus || !timing->synchronous ||
           PROBLEM(problem, setting_line(group),
                   "nodes behind a hub do not receive a frame at the same instant; remove "
                   "synchronous, or add bus = true;");
}

bool streams_read(struct topology *topology, const config_setting_t *root, struct problem *problem)
{
    const config_setting_t *list = config_setting_get_member(root, "messages");
    struct message_table *table = &topology->messages;
    bool good = read_timing(topology, config_setting_get_member(root, "timing"), problem);
    for (uint32_t i = 0; good && i < table->count; i++)
        good = read_stream(topology, config_setting_get_elem(list, i), &table->specs[i], problem);
    for (uint32_t i = 0; good && i < table->count; i++)
        good = read_leader(topology, config_setting_get_elem(list, i), &table->specs[i], problem);
    good = good && index_streams(topology, problem);
    for (uint32_t i = 0; good && i < table->count; i++)
        good = stream_check(topology, &table->specs[i], problem);
    return good;
}

void streams_free(struct topology *topology)
{
    free(topology->streams);
    topology->streams = NULL;
    topology->stream_count = 0;
}

void streams_print(const struct topology *topology, FILE *out)
{
    for (uint32_t i = 0; i < topology->stream_count; i++) {
        const struct message_spec *spec = topology->streams[i];
        char id[ID_TEXT_SIZE];
        fprintf(out, "%s    %s", i ? "" : "streams\n", id_format(id, spec->id));
        if (protocol_parts(spec) > 1)
            fprintf(out, "-%s", id_format(id, spec->id + protocol_parts(spec) - 1));
        fprintf(out, ": %s, %u bytes\n", protocol_name(spec->stream.protocol), spec->length);
    }
    if (topology->timing.given || topology->stream_count) {
        fputs("timing\n   ", out);
        settings_print(schema, SCOPE_TIMING, &topology->timing, out);
        fputc('\n', out);
    }
}
