#include "test_hub.h"

#include <stdlib.h>

#include "config/topology_file.h"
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

static struct send_result send_frames(void *self, const struct frame *const *frames, unsigned count,
                                      int64_t send_by_ns)
{
    struct test_port *port = self;
    assert_true(!port->holds_frame || port->has_true_echoes);
    port->holds_frame = port->answer == SEND_QUEUED;
    unsigned taken = port->answer == SEND_DONE ? count : port->holds_frame;
    for (unsigned i = 0; i < taken; i++)
        record(port->test, port, frames[i]);
    return (struct send_result){taken, port->answer};
}

static bool discard(void *self)
{
    struct test_port *port = self;
    port->discards += port->holds_frame;
    return port->holds_frame;
}

static void restart(void *self, enum restart_kind kind)
{
    ((struct test_port *)self)->restarts++;
}

static void bring_up(struct test_hub *test, unsigned index)
{
    struct test_port *port =
        &test->ports[strtoul(test->topology->ports[index].interface + 1, NULL, 10)];
    port->test = test;
    instance_set_driver(test->hub, index,
                        (struct port_driver){port, NULL, send_frames, discard, restart});
    instance_set_link(test->hub, index, (struct port_link){.up = true, .carries_fd = true},
                      test->now_ns);
}

static void on_event(void *context, const struct event *event)
{
    struct test_hub *test = context;
    if (event->kind == EVENT_PORT) {
        test->event_count++;
        test->last_event = event->change;
    } else if (event->kind == EVENT_GUARDIAN) {
        test->guardian_events[event->guardian.kind]++;
        test->last_guardian_event = event->guardian;
    } else if (event->kind == EVENT_EXPIRY) {
        test->expiry_events++;
        test->last_expiry = event->expiry;
    }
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

static void free_hub(struct instance *hub, struct topology *topology)
{
    instance_destroy(hub);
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
    struct instance *hub =
        instance_create(topology, (struct event_listener){test, on_event}, 0, test->now_ns);
    if (test->hub) {
        instance_flush(test->hub, topology, test->now_ns);
        instance_adopt(hub, test->hub);
    }
    free_hub(test->hub, test->topology);
    test->hub = hub;
    test->topology = topology;
    FOR_EACH_PORT (i, topology_port_set(topology))
        if (!instance_port_status(hub, i).serving)
            bring_up(test, i);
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
        instance_receive(test->hub, test->topology->index_at[port], &frame, test->now_ns,
                         test->now_ns);
        instance_run(test->hub, test->now_ns, test->now_ns);
    }
}

void test_hub_wait(struct test_hub *test, int64_t duration_ns)
{
    int64_t end_ns = test->now_ns + duration_ns;
    for (int64_t due_ns = 0;
         (due_ns = instance_run(test->hub, test->now_ns, test->now_ns)) <= end_ns;) {
        assert_true(due_ns >= test->now_ns);
        test->now_ns = due_ns;
    }
    test->now_ns = end_ns;
}

struct port_status test_hub_status(const struct test_hub *test, unsigned port)
{
    return instance_port_status(test->hub, test->topology->index_at[port]);
}

struct port_record test_hub_record(const struct test_hub *test, unsigned port)
{
    return guardian_record(test->hub->guardian, test->topology->index_at[port]);
}
