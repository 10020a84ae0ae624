#include "network.h"

#include <stdlib.h>

#include "base/units.h"
#include "fuzz.h"
#include "report/event.h"
#include "report/status.h"

#define FLIGHT_NS (100 * NS_PER_US)

enum {
    MOST_RUNS_AT_ONE_TIME = 1000
};

static bool joins_hubs(const struct port_settings *port)
{
    return port->kind == KIND_SHARED || port->kind == KIND_INTERLINK;
}

static struct send_result send_frames(void *context, const struct frame *const *frames,
                                      unsigned count, int64_t send_by_ns)
{
    const struct network_hub *sender = ((struct network_port *)context)->hub;
    unsigned port = ((struct network_port *)context)->index;
    struct network *network = sender->network;
    unsigned self = sender->topology.self;
    REQUIRE(port < sender->topology.port_count && sender->topology.ports[port].interface[0]);
    if (network->now_ns >= send_by_ns || network->in_flight + count > NETWORK_IN_FLIGHT)
        return (struct send_result){0, SEND_BUSY};
    for (unsigned i = 0; i < count; i++) {
        REQUIRE(frame_is_valid(frames[i]) && !frame_is_error(frames[i]));
        network->written[port]++;
        if (network->overhear)
            network->overhear(self, port, frames[i]);
        if (joins_hubs(&sender->topology.ports[port]) && !(network->cut & port_bit(port)))
            network->flights[network->in_flight++] = (struct flight){!self, port, *frames[i]};
    }
    return (struct send_result){count, SEND_DONE};
}

static bool discard(void *self)
{
    FAIL("these wires queue nothing that could be discarded");
}

static void restart(void *self, enum restart_kind kind)
{
    const struct network_port *port = self;
    REQUIRE(port->index < port->hub->topology.port_count);
}

static void require_reportable(void *context, const struct event *event)
{
    const struct network_hub *hub = context;
    REQUIRE(event->kind != EVENT_PORT || event->change.verdict.cause < CAUSE_COUNT);
    json_t *report = report_event(&hub->topology, event);
    REQUIRE(report);
    json_decref(report);
}

void network_restart_hub(struct network *network, unsigned index)
{
    struct network_hub *hub = &network->hubs[index];
    instance_destroy(hub->hub);
    hub->hub = instance_create(&hub->topology, (struct event_listener){hub, require_reportable},
                               ++network->sessions, network->now_ns);
    REQUIRE(hub->hub);
    for (unsigned i = 0; i < hub->topology.port_count; i++) {
        hub->ports[i] = (struct network_port){hub, i};
        instance_set_driver(
            hub->hub, i, (struct port_driver){&hub->ports[i], NULL, send_frames, discard, restart});
        if (hub->topology.ports[i].interface[0])
            instance_set_link(hub->hub, i, (struct port_link){.up = true, .carries_fd = true},
                              network->now_ns);
    }
}

struct network *network_start(const struct topology *topology)
{
    struct network *network = calloc(1, sizeof *network);
    REQUIRE(network);
    network->now_ns = NS_PER_S;
    network->hub_count = topology->interlink_count ? MAX_HUBS : 1;
    for (unsigned i = 0; i < network->hub_count; i++) {
        network->hubs[i].network = network;
        network->hubs[i].topology = *topology;
        topology_select_hub(&network->hubs[i].topology, i);
        network_restart_hub(network, i);
    }
    return network;
}

void network_stop(struct network *network)
{
    for (struct network_hub *hub = network->hubs; hub < network->hubs + network->hub_count; hub++) {
        json_t *status = report_status(&(struct report_subject){"hub", .instance = hub->hub});
        REQUIRE(status);
        json_decref(status);
        instance_destroy(hub->hub);
    }
    free(network);
}

void network_give(struct network *network, unsigned hub, unsigned port, const struct frame *frame)
{
    if (network->hubs[hub].topology.ports[port].interface[0])
        instance_receive(network->hubs[hub].hub, port, frame, network->now_ns, network->now_ns);
}

void network_send(struct network *network, unsigned port, const struct frame *frame)
{
    /* A dual node sends on one of its links. */
    bool is_dual = network->hubs[0].topology.ports[port].kind == KIND_DUAL;
    for (unsigned i = 0; i < (is_dual ? 1 : network->hub_count); i++)
        network_give(network, i, port, frame);
}

/* Returns the next deadline. Frames between the hubs take time, so that heartbeats go on while one
 * circles. */
static int64_t run_hubs(struct network *network)
{
    for (unsigned i = 0; i < network->in_flight; i++) {
        const struct flight *flight = &network->flights[i];
        network_give(network, flight->to, flight->port, &flight->frame);
    }
    network->in_flight = 0;
    int64_t due_ns = NEVER;
    for (unsigned i = 0; i < network->hub_count; i++)
        due_ns =
            min_i64(due_ns, instance_run(network->hubs[i].hub, network->now_ns, network->now_ns));
    return min_i64(due_ns, network->in_flight ? network->now_ns + FLIGHT_NS : NEVER);
}

void network_wait(struct network *network, int64_t duration_ns)
{
    int64_t end_ns = network->now_ns + duration_ns;
    unsigned runs = 0;
    for (int64_t due_ns = 0; (due_ns = run_hubs(network)) <= end_ns;) {
        runs = due_ns > network->now_ns ? 0 : runs + 1;
        REQUIRE(runs < MOST_RUNS_AT_ONE_TIME);
        network->now_ns = max_i64(network->now_ns, due_ns);
    }
    network->now_ns = end_ns;
}
