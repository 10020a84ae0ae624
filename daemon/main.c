/* cancentrated: the command line. */
#include <err.h>
#include <getopt.h>
#include <jansson.h>
#include <malloc.h>
#include <stdlib.h>
#include <sys/random.h>
#include <unistd.h>

#include "config/topology_file.h"
#include "config/wiring.h"
#include "linux/clock.h"
#include "report/control_path.h"
#include "report/usage.h"
#include "service.h"

static const char help[] =
    "Usage: cancentrated [OPTION]... IFACE...\n"
    "       cancentrated [OPTION]... -c FILE\n"
    "Join CAN interfaces into one network, and cut off any that goes bad.\n"
    "Runs in the foreground and logs to stderr. SIGHUP reloads the file.\n"
    "\n"
    "  -c, --config FILE  read the ports and their settings from a topology file\n"
    "      --hub NAME     which of the file's two hubs this is, or a lone hub's name "
    "(default: " DEFAULT_HUB_NAME ")\n"
    "      --socket PATH  the control socket (default: /run/cancentrate/NAME.sock)\n"
    "      --priority N   forward at real-time priority N, from 1 to 99\n"
    "      --lock-memory  keep the hub in RAM\n"
    "  -h, --help         show this help\n"
    "      --version      show the version\n";

struct options {
    const char *file, *hub, *socket;
    struct realtime realtime;
};

enum {
    GO_ON = -1
};

static bool parse_priority(const char *text, int *priority)
{
    char *end = NULL;
    long number = strtol(text, &end, 10);
    *priority = (int)number;
    return !*end && number >= 1 && number <= 99;
}

static int parse_options(int argc, char **argv, struct options *options)
{
    static const struct option known[] = {
        {"config", required_argument, NULL, 'c'}, {"hub", required_argument, NULL, 'H'},
        {"socket", required_argument, NULL, 'S'}, {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},      {"priority", required_argument, NULL, 'P'},
        {"lock-memory", no_argument, NULL, 'L'},  {0},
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
        case 'P':
            if (!parse_priority(optarg, &options->realtime.priority))
                return usage_error("--priority takes a number from 1 to 99");
            break;
        case 'L':
            options->realtime.lock_memory = true;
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

static int read_topology(struct topology *topology, const struct options *options,
                         char *const *interfaces, unsigned interface_count)
{
    struct problem problem;
    if (options->file && !topology_load(topology, options->file, &problem)) {
        problem_print(&problem, options->file, stderr);
        return EXIT_FAILURE;
    }
    bool good =
        options->file || topology_from_interfaces(topology, interfaces, interface_count, &problem);
    return good && wiring_select_hub(topology, options->hub, &problem)
               ? GO_ON
               : usage_error("%s", problem.text);
}

/* Left to itself, glibc raises this threshold at the first reload, and then keeps each old hub's
 * frame stores. */
static void give_back_large_blocks(void)
{
#ifdef M_MMAP_THRESHOLD
    mallopt(M_MMAP_THRESHOLD, 128 << 10);
#endif
}

/* Left to itself, jansson reads /dev/urandom when the forwarding thread makes its first object.
 * Early in a boot, the kernel then gathers entropy for a second or more before it answers. */
static void seed_json(void)
{
    uint32_t seed = 0;
    if (getrandom(&seed, sizeof seed, GRND_NONBLOCK) != sizeof seed)
        seed = (uint32_t)clock_now_ns() ^ (uint32_t)getpid();
    json_object_seed(seed ? seed : 1);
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

    give_back_large_blocks();
    seed_json();
    struct service_options service = {
        .name = options.hub ? options.hub : DEFAULT_HUB_NAME,
        .file = options.file,
        .topology = calloc(1, sizeof *service.topology),
        .control_address = options.socket ? &address : NULL,
        .realtime = options.realtime,
    };
    if (!service.topology)
        errx(EXIT_FAILURE, "out of memory");
    status = read_topology(service.topology, &options, argv + optind, interface_count);
    if (status == GO_ON)
        status = service_run(&service);
    topology_free(service.topology);
    free(service.topology);
    return status;
}
