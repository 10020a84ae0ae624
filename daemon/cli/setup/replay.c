#include <err.h>
#include <inttypes.h>

#include "cli/common/capture.h"
#include "cli/common/command.h"
#include "cli/common/json_output.h"
#include "cli/common/port_map.h"
#include "cli/common/status_view.h"
#include "config/topology_file.h"
#include "config/wiring.h"
#include "instance/playback.h"
#include "report/control_path.h"
#include "report/event.h"
#include "report/status.h"

struct replay {
    struct topology topology;
    struct playback playback;
    bool prints_events;
    port_set troubled; /* ports whose latest change was printed */
    unsigned line;
    int64_t stamp_offset_ns; /* from the hub's time to the capture's */
    uint64_t played, left_out;
};

static void print_event(const struct replay *replay, const struct event *event)
{
    if (!replay->prints_events)
        return;
    char text[EVENT_TEXT_SIZE];
    event_describe(&replay->topology, event, text);
    int64_t stamp_us = max_i64(event->time_ns + replay->stamp_offset_ns, 0) / NS_PER_US;
    printf("(%" PRId64 ".%06" PRId64 ") line %u: %s\n", stamp_us / 1000000, stamp_us % 1000000,
           replay->line, text);
}

/* A healthy port that turns active is not worth a line. */
static bool is_worth_a_line(struct replay *replay, const struct port_event *event)
{
    port_set port = port_bit(event->port);
    bool was_troubled = replay->troubled & port;
    replay->troubled = (replay->troubled & ~port) | (event->verdict.cause ? port : 0);
    return was_troubled || event->verdict.cause != CAUSE_NONE;
}

static void on_event(void *context, const struct event *event)
{
    if (event->kind != EVENT_PORT || is_worth_a_line(context, &event->change))
        print_event(context, event);
}

static bool play(struct replay *replay, struct capture *capture)
{
    struct port_map map;
    port_map_init(&map, &replay->topology);
    struct capture_frame read;
    enum capture_result result = CAPTURE_END;
    while ((result = capture_next(capture, &read)) == CAPTURE_FRAME) {
        unsigned port = port_map_find(&map, read.interface);
        replay->line = read.line;
        if (port != NO_PORT) {
            replay->stamp_offset_ns = read.stamp_ns - read.time_ns;
            playback_feed(&replay->playback, port, &read.frame, read.time_ns);
            replay->played++;
        } else if (!replay->left_out++) {
            fprintf(stderr, "%s:%u: no port is on %s; the frames of such interfaces are left out\n",
                    capture_name(capture), read.line, read.interface);
        }
    }
    if (result == CAPTURE_END && !replay->played)
        fprintf(stderr, "%s: no frame is of a port's interface\n", capture_name(capture));
    playback_drain(&replay->playback);
    return result == CAPTURE_END && replay->played;
}

static void print_outcome(const struct replay *replay, const char *name)
{
    json_t *status =
        report_status(&(struct report_subject){name, .instance = replay->playback.instance});
    json_object_set_new(status, "left_out", json_integer((json_int_t)replay->left_out));
    if (replay->prints_events) {
        printf("Played %" PRIu64 " frames over %.3f s", replay->played,
               (double)replay->playback.now_ns / (double)NS_PER_S);
        if (replay->left_out)
            printf(", and left out %" PRIu64, replay->left_out);
        puts(".");
        status_view_print(status);
    } else {
        json_output(status, LAYOUT_ROUNDED);
    }
    json_decref(status);
}

static void warn_of_slow_port(const struct topology *topology)
{
    const struct port_settings *fastest = &topology->ports[0];
    FOR_EACH_PORT (i, topology_port_set(topology))
        fastest = topology->ports[i].rates.nominal > fastest->rates.nominal ? &topology->ports[i]
                                                                            : fastest;
    FOR_EACH_PORT (i, topology_port_set(topology)) {
        const struct port_settings *port = &topology->ports[i];
        if (!port->pace && port->rates.nominal < fastest->rates.nominal) {
            warnx("%s is slower than %s, but a replay does not model its wire; give it pace = "
                  "true, or use "
                  "cancentrate simulate",
                  port->name, fastest->name);
            return;
        }
    }
}

static int replay_capture(struct replay *replay, const struct invocation *invocation)
{
    const char *name = invocation->options[OPTION_HUB];
    struct problem problem;
    if (name && (!wiring_check_hub_name(name, 0, &problem) ||
                 !wiring_select_hub(&replay->topology, name, &problem)))
        return usage_error("%s", problem.text);
    topology_merge_hubs(&replay->topology);
    replay->topology.recorder.frames = 0;
    if (topology_cycle_ns(&replay->topology))
        warnx("a replay keeps no cycle, so it does not judge whether frames are timely");
    replay->topology.ignores_cycle = true;
    warn_of_slow_port(&replay->topology);

    struct capture *capture =
        capture_open(invocation->operands[0], invocation->options[OPTION_RECEIVED_ONLY]);
    if (!capture)
        return EXIT_FAILURE;
    struct event_listener listener = {replay, on_event};
    bool good = playback_start(&replay->playback, &replay->topology, listener);
    if (!good)
        warnx("out of memory");
    good = good && play(replay, capture);
    capture_close(capture);
    if (good)
        print_outcome(replay, name ? name : DEFAULT_HUB_NAME);
    instance_destroy(replay->playback.instance);
    return good ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int run(const struct invocation *invocation)
{
    const char *path = invocation->options[OPTION_CONFIG];
    if (!path)
        return usage_error("give the topology file with -c FILE");
    struct replay replay = {.prints_events = !invocation->options[OPTION_JSON]};
    struct problem problem;
    if (!topology_load(&replay.topology, path, &problem)) {
        problem_print(&problem, path, stderr);
        return EXIT_FAILURE;
    }
    int status = replay_capture(&replay, invocation);
    topology_free(&replay.topology);
    return status;
}

const struct command replay_command = {
    .name = "replay",
    .synopsis = "-c FILE LOG [--json]",
    .summary = "Show what a hub would make of a candump capture",
    .details = "\nLOG may be - for standard input. No CAN interface is used.\n"
               "  -c, --config FILE  the topology; two hubs are played as one\n"
               "  --json             print only the final status, as JSON\n"
               "  --received-only    leave out the frames that are marked as transmitted\n"
               "  --hub NAME         which of two hubs the capture's interfaces belong to\n",
    .options = OPTION(CONFIG) | OPTION(JSON) | OPTION(RECEIVED_ONLY) | OPTION(HUB),
    .operand_count = 1,
    .run = run,
};
