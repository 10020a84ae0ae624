#include "cli/common/command.h"
#include "cli/setup/timetable.h"
#include "config/order_warnings.h"
#include "config/topology_file.h"

static int run(const struct invocation *invocation)
{
    const char *path = invocation->operands[0];
    struct topology topology;
    struct problem problem;
    if (!topology_load(&topology, path, &problem)) {
        problem_print(&problem, path, stderr);
        return EXIT_FAILURE;
    }
    topology_print(&topology, stdout);
    timetable_print(&topology);
    order_warnings_print(&topology, path, stderr);
    unsigned ports = topology_node_ports(&topology);
    printf("OK: %u port%s%s\n", ports, ports == 1 ? "" : "s",
           topology.interlink_count ? " on two hubs" : "");
    topology_free(&topology);
    return EXIT_SUCCESS;
}

const struct command check_command = {
    .name = "check",
    .synopsis = "FILE",
    .summary = "Check a topology file, and print the settings that it comes to",
    .operand_count = 1,
    .run = run,
};
