#include "test_hub.h"

#include <stdlib.h>

#include "config/topology_file.h"
#include "instance/reload.h"
#include "topology/port_indices.h"

static void record(struct test_hub *test, struct test_port *port, const struct frame *frame)
{
    enum {
        GROWTH = 4096
    };
    if (port->count % GROWTH == 0) {
        struct sent_frame *grown = realloc(port->sent, (port->count + GROWTH) * sizeof *grown);
        if (!grown)
            abort();
        port->sent = grown;
    }
    port->sent[port->count++] = (struct sent_frame){*frame, test->now_ns};
}

static struct test_port *wire_of(struct test_hub *test, unsigned index)
{
    return &test->ports[strtoul(test->topology->ports[index].interface + 1, NULL, 10)];
}

static struct send_result send_frames(void *context, unsigned index,
                                      const struct frame *const *frames, unsigned count,
                                      int64_t lease_ns)
{
    struct test_hub *test = context;
    struct test_port *port = wire_of(test, index);
    assert_false(port->holds_frame);
    port->holds_frame = port->answer == SEND_QUEUED;
    unsigned taken = port->answer == SEND_DONE ? count : port->holds_frame;
    for (unsigned i = 0; i < taken; i++)
        record(test, port, frames[i]);
    return (struct send_result){taken, port->answer};
}

static bool discard_queued(void *context, unsigned index)
{
    struct test_port *port = wire_of(context, index);
    port->discards += port->holds_frame;
    return port->holds_frame;
}

static void restart_controller(void *context, unsigned index)
{
    wire_of(context, index)->restarts++;
}

static void port_changed(void *context, const struct port_event *event)
{
    struct test_hub *test = context;
    test->event_count++;
    test->last_event = *event;
}

static void guardian_reported(void *context, const struct guardian_event *event)
{
    struct test_hub *test = context;
    test->guardian_events[event->kind]++;
    test->last_guardian_event = *event;
}

static void ignore_replica(void *context, const struct voter_event *event)
{
}

struct test_hub *test_hub_start(unsigned ports, const char *settings, const char *first_port)
{
    char text[4096];
    int size = snprintf(text, sizeof text, "%s ports = (", settings);
    for (unsigned i = 0; i < ports; i++)
        size += snprintf(text + size, sizeof text - (size_t)size, "{interface = \"p%u\"; %s}%s", i,
                         i ? "" : first_port, i + 1 < ports ? "," : ");");

    struct test_hub *test = calloc(1, sizeof *test);
    test->now_ns = NS_PER_S;
    test_hub_reload(test, text);
    test->event_count = 0;
    return test;
}

static void free_hub(struct hub *hub, struct topology *topology)
{
    hub_destroy(hub);
    if (topology)
        topology_free(topology);
    free(topology);
}

void test_hub_reload(struct test_hub *test, const char *text)
{
    struct topology *topology = malloc(sizeof *topology);
    struct problem problem;
    if (!topology_parse(topology, text, strlen(text), &problem))
        fail_msg("%s", problem.text);
    if (test->topology)
        topology_keep_indices(topology, test->topology);
    struct hub *hub = hub_create(
        topology, (struct port_io){test, send_frames, discard_queued, restart_controller},
        (struct hub_listener){test, port_changed, NULL, guardian_reported, ignore_replica}, 0,
        test->now_ns);
    if (test->hub) {
        hub_wind_up(test->hub, topology, test->now_ns);
        hub_succeed(hub, test->hub);
    }
    free_hub(test->hub, test->topology);
    test->hub = hub;
    test->topology = topology;
    FOR_EACH_PORT (i, topology_port_set(topology))
        if (!hub_port_status(hub, i).serving)
            hub_set_link(hub, i, (struct port_link){.up = true, .carries_fd = true}, test->now_ns);
}

void test_hub_stop(struct test_hub *test)
{
    for (unsigned i = 0; i < MAX_PORTS; i++)
        free(test->ports[i].sent);
    free_hub(test->hub, test->topology);
    free(test);
}

void test_hub_feed(struct test_hub *test, unsigned port, struct frame frame, unsigned times)
{
    for (unsigned i = 0; i < times; i++) {
        hub_receive(test->hub, test->topology->index_at[port], &frame, test->now_ns, test->now_ns);
        hub_run(test->hub, test->now_ns, test->now_ns);
    }
}

void test_hub_wait(struct test_hub *test, int64_t duration_ns)
{
    int64_t end_ns = test->now_ns + duration_ns;
    for (int64_t due_ns = 0; (due_ns = hub_run(test->hub, test->now_ns, test->now_ns)) <= end_ns;) {
        assert_true(due_ns >= test->now_ns);
        test->now_ns = due_ns;
    }
    test->now_ns = end_ns;
}

struct port_status test_hub_status(const struct test_hub *test, unsigned port)
{
    return hub_port_status(test->hub, test->topology->index_at[port]);
}
