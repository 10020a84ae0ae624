/* Joins a vcan to a dual node, so that unchanged programs get both links as one interface. */
#include <err.h>
#include <errno.h>
#include <math.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "base/throttle.h"
#include "cancentrate/node.h"
#include "cli/common/command.h"
#include "cli/common/stop_signals.h"
#include "config/setting.h"
#include "linux/can_socket.h"
#include "linux/clock.h"
#include "linux/link.h"
#include "topology/topology.h"

enum {
    LINKS = 2,
    FRAMES_PER_TURN = 256,
};

struct bridge {
    char links[LINKS][INTERFACE_NAME_SIZE];
    const char *interface;
    int index, fd;
    struct cancentrate_node *node;
    unsigned states[LINKS];
    struct throttle throttle;
    unsigned long dropped, dropped_logged;
    unsigned count, sent;
    struct frame frames[CAN_SOCKET_BATCH];
};

/* While the node is full, frames wait in the socket. False once the interface is gone. */
static bool pass_outwards(struct bridge *bridge)
{
    bool went_down = false;
    if (bridge->sent == bridge->count) {
        int64_t stamps_ns[CAN_SOCKET_BATCH];
        bridge->count =
            can_socket_read(bridge->fd, bridge->frames, stamps_ns, CAN_SOCKET_BATCH, &went_down);
        bridge->sent = 0;
    }
    for (; bridge->sent < bridge->count; bridge->sent++) {
        const struct frame *frame = &bridge->frames[bridge->sent];
        int result = cancentrate_node_send(bridge->node, frame, frame_size(frame));
        if (result == -ENOBUFS)
            break;
        bridge->dropped += result < 0 && !frame_is_error(frame);
    }
    return !went_down || can_socket_is_bound(bridge->fd, bridge->index);
}

/* Returns whether more may be waiting. */
static bool pass_inwards(struct bridge *bridge)
{
    for (int i = 0; i < FRAMES_PER_TURN; i++) {
        struct canfd_frame received;
        int size = cancentrate_node_receive(bridge->node, &received);
        if (size < 0)
            return false;
        bridge->dropped += write(bridge->fd, &received, (size_t)size) != size;
    }
    return true;
}

static const char *describe(unsigned state)
{
    if (!(state & CANCENTRATE_LINK_USABLE))
        return "out of use";
    return state & CANCENTRATE_LINK_SENDING ? "sending" : "standing by";
}

/* Returns true if the rate limit held a change back, so that it must be called again. */
static bool log_changes(struct bridge *bridge)
{
    unsigned a = cancentrate_node_link_state(bridge->node, 0);
    unsigned b = cancentrate_node_link_state(bridge->node, 1);
    if (a == bridge->states[0] && b == bridge->states[1] &&
        bridge->dropped == bridge->dropped_logged)
        return false;
    if (!throttle_pass(&bridge->throttle, THROTTLE_FOR_LOG, clock_now_ns()))
        return true;
    fprintf(stderr, "node %s: %s is %s, %s is %s; %lu frames did not fit an interface\n",
            bridge->interface, bridge->links[0], describe(a), bridge->links[1], describe(b),
            bridge->dropped);
    bridge->states[0] = a;
    bridge->states[1] = b;
    bridge->dropped_logged = bridge->dropped;
    return false;
}

static int serve(struct bridge *bridge, int signal_fd)
{
    for (;;) {
        bool more = pass_inwards(bridge);
        if (!pass_outwards(bridge)) {
            warnx("%s is gone", bridge->interface);
            return EXIT_FAILURE;
        }
        int timeout_ms = log_changes(bridge) ? (int)(THROTTLE_FOR_LOG.period_ns / NS_PER_MS) : -1;
        struct pollfd waits[] = {
            {signal_fd, POLLIN, 0},
            {cancentrate_node_fd(bridge->node), POLLIN, 0},
            {bridge->sent == bridge->count ? bridge->fd : -1, POLLIN, 0},
        };
        if (poll(waits, COUNT_OF(waits), more ? 0 : timeout_ms) > 0 && waits[0].revents)
            return EXIT_SUCCESS;
    }
}

static int parse_links(const char *text, struct bridge *bridge)
{
    struct problem problem;
    const char *comma = strchr(text, ',');
    if (!comma || strchr(comma + 1, ','))
        return usage_error("--links takes two interfaces, such as can0,can1");
    for (int i = 0; i < LINKS; i++) {
        char name[64];
        snprintf(name, sizeof name, "%.*s", i ? (int)strlen(comma) : (int)(comma - text),
                 i ? comma + 1 : text);
        if (!setting_check_interface(name, 0, &problem))
            return usage_error("%s", problem.text);
        memcpy(bridge->links[i], name, INTERFACE_NAME_SIZE);
    }
    if (!strcmp(bridge->links[0], bridge->links[1]) ||
        !strcmp(bridge->links[0], bridge->interface) ||
        !strcmp(bridge->links[1], bridge->interface))
        return usage_error("the two links and --as must be three different interfaces");
    return EXIT_SUCCESS;
}

static int open_and_serve(struct bridge *bridge, unsigned timeout_ms)
{
    signal(SIGPIPE, SIG_IGN);
    int signal_fd = stop_signals_open();

    int status = EXIT_FAILURE;
    bridge->node = cancentrate_node_open(bridge->links[0], bridge->links[1], timeout_ms);
    bridge->fd = bridge->node && signal_fd >= 0 ? can_socket_open(bridge->index) : -errno;
    if (bridge->fd >= 0) {
        status = serve(bridge, signal_fd);
        close(bridge->fd);
    } else {
        warnx("cannot start on %s: %s", bridge->interface, strerror(-bridge->fd));
    }
    cancentrate_node_close(bridge->node);
    if (signal_fd >= 0)
        close(signal_fd);
    return status;
}

static int run(const struct invocation *invocation)
{
    const char *links = invocation->options[OPTION_LINKS];
    const char *timeout = invocation->options[OPTION_TIMEOUT_MS];
    struct bridge bridge = {
        .interface = invocation->options[OPTION_AS], .states = {~0U, ~0U}, .throttle = {LONG_AGO}};
    double timeout_ms = 0;
    if (!links || !bridge.interface)
        return usage_error("expected: cancentrate node %s", node_command.synopsis);
    if (timeout && !command_parse_amount(timeout, 60000, &timeout_ms))
        return usage_error("--timeout-ms must be a number above 0, and at most 60000");
    int status = parse_links(links, &bridge);
    if (status != EXIT_SUCCESS)
        return status;

    struct link_info info;
    if (link_query(bridge.interface, &info) != 0 || !info.is_virtual) {
        warnx("--as needs a vcan; make it with `ip link add name %s up type vcan`",
              bridge.interface);
        return EXIT_FAILURE;
    }
    bridge.index = info.index;
    return open_and_serve(&bridge, (unsigned)ceil(timeout_ms));
}

const struct command node_command = {
    .name = "node",
    .synopsis = "--links IFACE,IFACE --as IFACE [--timeout-ms MS]",
    .summary = "Offer a dual node's two links as one interface",
    .details = "\n"
               "Runs in the foreground. Programs use the vcan as they would a single link.\n"
               "\n"
               "  --links A,B      the links to the two hubs\n"
               "  --as IFACE       an existing vcan\n"
               "  --timeout-ms MS  the hubs' timeout_ms (default: 15)\n",
    .options = OPTION(LINKS) | OPTION(AS) | OPTION(TIMEOUT_MS),
    .run = run,
};
