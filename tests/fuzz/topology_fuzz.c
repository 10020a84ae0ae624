/* A topology file is refused with a line and a reason, or else it can be printed and run. */
#include "base/text.h"
#include "base/units.h"
#include "cli/setup/timetable.h"
#include "config/order_warnings.h"
#include "console.h"
#include "fuzz.h"
#include "network.h"

static void print_as_check_does(const struct topology *topology, const char *input, size_t size)
{
    struct console console;
    console_open(&console, input, size);
    topology_print(topology, stdout);
    timetable_print(topology);
    order_warnings_print(topology, console.path, stderr);
    REQUIRE(ftell(stdout) > 0);
    console_close(&console);
}

static void run_briefly(const struct topology *topology)
{
    struct network *network = network_start(topology);
    network_wait(network, topology->interlink_count ? 20 * NS_PER_MS : 0);
    for (unsigned port = 0; port < topology_node_ports(topology); port++) {
        network_send(network, port, &(struct frame){.id = 0x7FF - port});
        for (uint32_t i = 0; i < topology->messages.count; i++) {
            const struct message_spec *spec = &topology->messages.specs[i];
            struct frame frame = {spec->id, .length = (uint8_t)min_i64(spec->length, CAN_MAX_DLEN)};
            if (spec->senders & port_bit(port))
                network_send(network, port, &frame);
        }
        network_wait(network, 0);
    }
    network_wait(network, 5 * NS_PER_MS);
    network_stop(network);
}

bool fuzz_play(const char *input, size_t size)
{
    static struct topology topology;
    struct problem problem = {0};
    if (!topology_parse(&topology, input, size, &problem)) {
        if (!problem.line || problem.line > fuzz_most_lines(input, size) || !*problem.text ||
            !text_is_printable(problem.text))
            FAIL(problem.text);
        return false;
    }
    print_as_check_does(&topology, input, size);
    run_briefly(&topology);
    topology_free(&topology);
    return true;
}
