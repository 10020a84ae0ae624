/* Each line is a control request to one hub of a pair. It gets an answer that can be sent, or a
 * ticket for one, and a refused request isolates and releases nothing.
 *
 * The hub is real. This file takes the place of the daemon's clock, sockets and threads.
 */
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "base/units.h"
#include "commands.h"
#include "events/recorder.h"
#include "fuzz.h"
#include "network.h"
#include "reload.h"
#include "report/status.h"

static const char file[] =
    "hubs = [\"a\", \"b\"]; interlinks = ({interface = \"il0\";});"
    "max_age_ms = 5; recorder = {frames = 8;};"
    "ports = ({name = \"engine\"; interface = \"can0\";}, {name = \"Tür\"; interface = \"can1\";},"
    "         {name = \"far\"; interface = {b = \"can2\";};});";

static struct network *network;

int64_t virtual_now_ns(void) __asm__("__wrap_clock_now_ns");

int64_t virtual_now_ns(void)
{
    return network->now_ns;
}

const struct instance *forwarder_instance(const struct forwarder *forwarder)
{
    return network->hubs[0].hub;
}

struct instance *forwarder_settled_instance(struct forwarder *forwarder)
{
    return network->hubs[0].hub;
}

const struct port_socket *forwarder_socket(const struct forwarder *forwarder, unsigned port)
{
    static const struct port_socket link = {.link.up = true};
    REQUIRE(port < network->hubs[0].topology.port_count);
    return &link;
}

static void port_commanded(void *context)
{
    network_wait(network, 0);
}

struct ticket recorder_request(struct recorder *recorder, const struct instance *instance)
{
    return (struct ticket){network, 1};
}

struct ticket reload_request(struct reload *reload)
{
    return (struct ticket){network, 2};
}

static port_set held_ports(void)
{
    port_set held = 0;
    for (unsigned i = 0; i < network->hubs[0].topology.port_count; i++)
        held |= instance_port_status(network->hubs[0].hub, i).admin_down ? port_bit(i) : 0;
    return held;
}

static bool is_carried_out(struct commands *commands, const char *request, size_t size)
{
    port_set held = held_ports();
    struct reply reply = commands_answer(commands, request, size);
    REQUIRE(!reply.answer != !reply.ticket.issuer);
    if (!reply.answer)
        return true;

    char *line = json_dumps(reply.answer, REPORT_LINE_FORMAT);
    REQUIRE(line && !strchr(line, '\n'));
    free(line);
    const char *error = json_string_value(json_object_get(reply.answer, "error"));
    bool refused = error;
    if (refused)
        REQUIRE(text_is_printable(error) && reply.subscription == SUBSCRIPTION_NONE &&
                held_ports() == held);
    json_decref(reply.answer);
    return !refused;
}

bool fuzz_play(const char *input, size_t size)
{
    static struct topology topology;
    if (!topology.port_count)
        fuzz_require_topology(&topology, file);
    network = network_start(&topology);
    network_wait(network, 50 * NS_PER_MS);
    struct commands commands = {"a", .reload = (struct reload *)network,
                                .port_commanded = port_commanded};

    bool all_carried_out = size;
    for (size_t at = 0; at < size;) {
        const char *newline = memchr(input + at, '\n', size - at);
        size_t length = newline ? (size_t)(newline - input) - at : size - at;
        all_carried_out &= is_carried_out(&commands, input + at, length);
        network_wait(network, NS_PER_MS);
        at += length + 1;
    }
    network_stop(network);
    return all_carried_out;
}
