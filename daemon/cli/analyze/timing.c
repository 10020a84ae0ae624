/* `analyze timing`: the analysis as JSON, or as tables. */
#include <err.h>
#include <math.h>

#include "analysis/timing/timing.h"
#include "base/units.h"
#include "cli/common/command.h"
#include "cli/common/json_output.h"
#include "cli/common/table.h"
#include "config/topology_file.h"
#include "protocol/multicast_frames.h"

struct report {
    struct topology topology;
    enum timing_path path; /* the file's own */
    struct timing timings[2];
};

static const char *const path_names[] = {[TIMING_ON_BUS] = "bus", [TIMING_THROUGH_HUB] = "hub"};
static const char *const verdict_names[] = {
    [TIMING_MET] = "met",
    [TIMING_UNBOUNDED] = "unbounded",
    [TIMING_LATE] = "late",
    [TIMING_TOO_FREQUENT] = "too-frequent",
};

static json_t *milliseconds(double time_ns)
{
    return isfinite(time_ns) ? json_real(time_ns / (double)NS_PER_MS) : json_null();
}

static json_t *describe_times(const struct message_timing *times)
{
    const struct {
        const char *name;
        double time_ns;
    } delays[] = {
        {"confirm_ms", times->confirm_ns},
        {"deliver_ms", times->deliver_ns},
        {"deliver_after_error_ms", times->after_error_ns},
        {"decide_ms", times->decide_ns},
        {"worst_decision_ms", times->decision_ns},
    };
    json_t *entry =
        json_pack("{so so so ss}", "worst_response_ms", milliseconds(times->response_ns),
                  "worst_delivery_ms", milliseconds(times->delivery_ns), "best_delivery_ms",
                  milliseconds(times->best_delivery_ns), "verdict", verdict_names[times->verdict]);
    for (size_t i = 0; i < COUNT_OF(delays); i++)
        if (delays[i].time_ns > 0)
            json_object_set_new(entry, delays[i].name, milliseconds(delays[i].time_ns));
    return entry;
}

static json_t *describe_message(const struct report *report, uint32_t place)
{
    const struct message_spec *spec = &report->topology.messages.specs[place];
    int64_t deadline_ns = timing_deadline_ns(spec);
    char id[ID_TEXT_SIZE];
    json_t *entry =
        json_pack("{ss ss? ss? so}", "id", id_format(id, spec->id), "name",
                  *spec->name ? spec->name : NULL, "protocol", protocol_name(spec->stream.protocol),
                  "deadline_ms", milliseconds(deadline_ns ? (double)deadline_ns : INFINITY));
    for (enum timing_path path = TIMING_ON_BUS; path <= TIMING_THROUGH_HUB; path++) {
        json_t *times = describe_times(&report->timings[path].messages[place]);
        if (path == report->path)
            json_object_update(entry, times);
        json_object_set_new(entry, path_names[path], times);
    }
    return entry;
}

static void print_json(const struct report *report)
{
    const struct topology *topology = &report->topology;
    const struct timing *own = &report->timings[report->path];
    json_t *links = json_object();
    json_t *messages = json_array();
    for (unsigned i = 0; i < topology_node_ports(topology); i++)
        json_object_set_new(links, topology->ports[i].name,
                            json_real(report->timings[TIMING_THROUGH_HUB].link_loads[i]));
    for (uint32_t rank = 0; rank < topology->messages.count; rank++)
        json_array_append_new(messages, describe_message(report, own->by_priority[rank]));
    json_t *document = json_pack("{ss sf sf so so}", "path", path_names[report->path], "load",
                                 own->load, "bus_load", report->timings[TIMING_ON_BUS].load,
                                 "link_loads", links, "messages", messages);
    json_output(document, LAYOUT_ROUNDED);
    json_decref(document);
}

static json_t *time_cell(double time_ns)
{
    if (time_ns <= 0)
        return json_sprintf("%9s", "-");
    return isinf(time_ns) ? json_string("unbounded")
                          : json_sprintf("%9.3f", time_ns / (double)NS_PER_MS);
}

static void print_responses(const struct report *report)
{
    const struct message_table *table = &report->topology.messages;
    json_t *rows = json_pack("[[ssssssss]]", "ID", "NAME", " DEADLINE", "   ON BUS", "  VIA HUB",
                             " DELIVERY", "PROTOCOL", "VERDICT");
    for (uint32_t rank = 0; rank < table->count; rank++) {
        uint32_t place = report->timings[report->path].by_priority[rank];
        const struct message_spec *spec = &table->specs[place];
        const struct message_timing *own = &report->timings[report->path].messages[place];
        char id[ID_TEXT_SIZE];
        json_array_append_new(
            rows,
            json_pack("[ss?oooos?s]", id_format(id, spec->id), *spec->name ? spec->name : NULL,
                      time_cell((double)timing_deadline_ns(spec)),
                      time_cell(report->timings[TIMING_ON_BUS].messages[place].response_ns),
                      time_cell(report->timings[TIMING_THROUGH_HUB].messages[place].response_ns),
                      time_cell(own->delivery_ns), protocol_name(spec->stream.protocol),
                      verdict_names[own->verdict]));
    }
    table_print(rows);
    json_decref(rows);
}

static void print_delays(const struct report *report)
{
    const struct topology *topology = &report->topology;
    json_t *rows = json_pack("[[sssss]]", "ID", "  CONFIRM", "  DELIVER", " ON ERROR", "   DECIDE");
    for (uint32_t i = 0; i < topology->stream_count; i++) {
        const struct message_spec *spec = topology->streams[i];
        const struct message_timing *own =
            &report->timings[report->path].messages[spec - topology->messages.specs];
        char id[ID_TEXT_SIZE];
        json_array_append_new(rows,
                              json_pack("[soooo]", id_format(id, spec->id),
                                        time_cell(own->confirm_ns), time_cell(own->deliver_ns),
                                        time_cell(own->after_error_ns), time_cell(own->decide_ns)));
    }
    puts("\nThe protocols' delays:");
    table_print(rows);
    json_decref(rows);
}

static void print_text(const struct report *report)
{
    printf("Load: %.2f %% of a bus, or %.2f %% of the hub's busiest link.\n"
           "Worst cases in ms. Delivery and verdict are %s.\n\n",
           100 * report->timings[TIMING_ON_BUS].load,
           100 * report->timings[TIMING_THROUGH_HUB].load,
           report->path == TIMING_ON_BUS ? "on the bus" : "through the hub");
    print_responses(report);
    if (report->topology.stream_count)
        print_delays(report);
}

static int conclude(const struct report *report, const char *path)
{
    const struct message_table *table = &report->topology.messages;
    unsigned irregular = 0;
    unsigned failed = 0;
    for (uint32_t i = 0; i < table->count; i++) {
        const struct message_spec *spec = &table->specs[i];
        failed += report->timings[report->path].messages[i].verdict != TIMING_MET;
        if ((!spec->period_ns || spec->event_driven) && irregular++ == 0)
            fprintf(stderr,
                    "%s:%u: warning: a message with no period_ms is counted once, and an "
                    "event_driven one at its period; give the least gap as period_ms\n",
                    path, spec->line);
    }
    if (report->topology.interlink_count)
        fprintf(stderr, "%s: warning: these times leave out the interlinks, and any takeover\n",
                path);
    if (failed)
        warnx("%u of %u messages may miss their deadline", failed, table->count);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

static int run(const struct invocation *invocation)
{
    const char *path = invocation->options[OPTION_CONFIG];
    struct report report = {0};
    struct problem problem;
    if (!path)
        return usage_error("expected: cancentrate analyze timing %s", timing_command.synopsis);
    if (!topology_load(&report.topology, path, &problem)) {
        problem_print(&problem, path, stderr);
        return EXIT_FAILURE;
    }
    int status = EXIT_FAILURE;
    report.path = timing_path_of(&report.topology);
    if (!report.topology.messages.count) {
        fprintf(stderr,
                "%s:1: the file has no messages; add "
                "messages = ( { id = \"100\"; period_ms = 10; } );\n",
                path);
    } else if (timing_analyse(&report.timings[TIMING_ON_BUS], &report.topology, TIMING_ON_BUS) &&
               timing_analyse(&report.timings[TIMING_THROUGH_HUB], &report.topology,
                              TIMING_THROUGH_HUB)) {
        (invocation->options[OPTION_JSON] ? print_json : print_text)(&report);
        fflush(stdout);
        status = conclude(&report, path);
    } else {
        warnx("out of memory");
    }
    timing_free(&report.timings[TIMING_ON_BUS]);
    timing_free(&report.timings[TIMING_THROUGH_HUB]);
    topology_free(&report.topology);
    return status;
}

const struct command timing_command = {
    .name = "analyze timing",
    .synopsis = "-c FILE [--json]",
    .summary = "Find each message's worst response time, on a bus and through the hub",
    .details = "\n"
               "Exits with 1 if a message may miss its deadline: through the hub, or on the bus\n"
               "if the file has timing = { bus = true; }.\n"
               "\n"
               "  -c FILE  a topology file with messages\n"
               "  --json   print JSON\n",
    .options = OPTION(CONFIG) | OPTION(JSON),
    .run = run,
};
