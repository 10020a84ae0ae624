/* cancentrated: the command line. */
#include <getopt.h>
#include <stdlib.h>
#include <string.h>

#include "config/topology_file.h"
#include "config/wiring.h"
#include "control_path.h"
#include "service.h"
#include "usage.h"

static const char help[] =
    "Usage: cancentrated [OPTION]... IFACE...\n"
    "       cancentrated [OPTION]... -c FILE\n"
    "Join CAN interfaces into one network, and cut off any that goes bad.\n"
    "Runs in the foreground and logs to stderr.\n"
    "\n"
    "  -c, --config FILE  read the ports and their settings from a topology file\n"
    "      --hub NAME     which of the file's two hubs this is, or a lone hub's name "
    "(default: " DEFAULT_HUB_NAME ")\n"
    "      --socket PATH  the control socket (default: /run/cancentrate/NAME.sock)\n"
    "  -h, --help         show this help\n"
    "      --version      show the version\n";

struct options {
    const char *file, *hub, *socket;
};

enum {
    GO_ON = -1
};

static int parse_options(int argc, char **argv, struct options *options)
{
    static const struct option known[] = {
        {"config", required_argument, NULL, 'c'}, {"hub", required_argument, NULL, 'H'},
        {"socket", required_argument, NULL, 'S'}, {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},      {0},
    };
    for (;;) {
        int option = getopt_long(argc, argv, ":c:h", known, NULL);
        switch (option) {
        case -1:
            return GO_ON;
        case 'c':
            options->file = optarg;
            break;
        case 'H':
            options->hub = optarg;
            break;
        case 'S':
            options->socket = optarg;
            break;
        case 'h':
            fputs(help, stdout);
            return EXIT_SUCCESS;
        case 'V':
            puts("cancentrated " CANCENTRATE_VERSION);
            return EXIT_SUCCESS;
        default:
            return usage_option_error(option, argv);
        }
    }
}

int main(int argc, char **argv)
{
    struct options options = {0};
    int status = parse_options(argc, argv, &options);
    if (status != GO_ON)
        return status;
    unsigned interface_count = (unsigned)(argc - optind);
    if (!options.file == !interface_count)
        return usage_error("give either the interfaces to join, or -c FILE");

    struct problem problem;
    struct sockaddr_un address;
    if ((options.hub && !wiring_check_hub_name(options.hub, 0, &problem)) ||
        (options.socket && !control_path_given(&address, options.socket, &problem)))
        return usage_error("%s", problem.text);

    struct topology topology;
    if (options.file && !topology_load(&topology, options.file, &problem)) {
        problem_print(&problem, options.file, stderr);
        return EXIT_FAILURE;
    }
    if (!options.file &&
        !topology_from_interfaces(&topology, argv + optind, interface_count, &problem))
        return usage_error("%s", problem.text);

    if (!wiring_select_hub(&topology, options.hub, &problem))
        status = usage_error("%s", problem.text);
    else
        status = service_run(options.hub ? options.hub : DEFAULT_HUB_NAME, &topology,
                             options.socket ? &address : NULL);
    topology_free(&topology);
    return status;
}
