/* Emulates the FTT-CAN slave of one port, with numbered instances, for tests. */
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

#include "cancentrate/ftt.h"
#include "cli/common/command.h"
#include "cli/common/stop_signals.h"
#include "config/setting.h"
#include "config/topology_file.h"
#include "linux/clock.h"
#include "topology/ftt_plan.h"

struct emulator {
    struct topology topology;
    unsigned port;
    const char *interface;
    uint64_t omit_one_in; /* 0 for none */
    int64_t duration_ns;  /* 0 for ever */
    uint64_t answered, omitted, repeated;
};

/* The number comes from the cycle, so that a sender and its backup agree on it. */
static int produce(void *context, struct canfd_frame *out, uint64_t cycle, int again)
{
    struct emulator *emulator = context;
    const struct message_spec *spec = message_table_find(&emulator->topology.messages, out->can_id);
    uint64_t instance = cycle / (uint64_t)(spec->period_ns / emulator->topology.ftt.cycle_ns);
    if (!again && emulator->omit_one_in && (instance + 1) % emulator->omit_one_in == 0) {
        emulator->omitted++;
        return 0;
    }
    emulator->repeated += again != 0;
    emulator->answered += again == 0;
    struct frame frame = ftt_frame_of(spec);
    for (unsigned i = 0; i < frame.length && i < sizeof instance; i++)
        frame.data[i] = (uint8_t)(instance >> 8 * i);
    memcpy(out, &frame, sizeof *out);
    return (int)frame_size(&frame);
}

static enum cancentrate_ftt_role role_of(const struct message_spec *spec, unsigned port)
{
    if (spec->ftt.recovery == FTT_BY_BACKUP && spec->ftt.backup == port)
        return CANCENTRATE_FTT_BACKUP;
    return spec->ftt.recovery == FTT_BY_SENDER ? CANCENTRATE_FTT_RETRYING_SENDER
                                               : CANCENTRATE_FTT_SENDER;
}

static bool is_own_message(const struct emulator *emulator, const struct message_spec *spec)
{
    return spec->ftt.triggered && spec->senders & port_bit(emulator->port);
}

static int serve(const struct emulator *emulator, struct cancentrate_ftt *slave, int signal_fd)
{
    int64_t end_ns = emulator->duration_ns ? clock_now_ns() + emulator->duration_ns : NEVER;
    while (clock_now_ns() < end_ns) {
        struct canfd_frame frame;
        int result = 0;
        while (result >= 0)
            result = cancentrate_ftt_receive(slave, &frame);
        if (result != -EAGAIN) {
            warnx("%s is gone", emulator->interface);
            return EXIT_FAILURE;
        }
        int64_t due_ns = min_i64(cancentrate_ftt_deadline_ns(slave), end_ns);
        struct timespec timeout = timespec_from_ns(max_i64(due_ns - clock_now_ns(), 0));
        struct pollfd waits[] = {{signal_fd, POLLIN, 0}, {cancentrate_ftt_fd(slave), POLLIN, 0}};
        if (ppoll(waits, COUNT_OF(waits), due_ns == NEVER ? NULL : &timeout, NULL) > 0 &&
            waits[0].revents)
            break;
    }
    return EXIT_SUCCESS;
}

static int emulate(struct emulator *emulator)
{
    const struct topology *topology = &emulator->topology;
    const struct port_settings *port = &topology->ports[emulator->port];
    int signal_fd = stop_signals_open();
    if (signal_fd < 0) {
        warn("cannot wait for signals");
        return EXIT_FAILURE;
    }

    int status = EXIT_FAILURE;
    struct cancentrate_ftt *slave =
        cancentrate_ftt_open(emulator->interface, topology->ftt.trigger_id, topology->ftt.cycle_ns,
                             port->rates.nominal, port->rates.data, produce, emulator);
    if (slave) {
        for (uint32_t i = 0; i < topology->messages.count; i++) {
            const struct message_spec *spec = &topology->messages.specs[i];
            if (is_own_message(emulator, spec))
                cancentrate_ftt_add(slave, spec->id, spec->ftt.trigger_bit,
                                    role_of(spec, emulator->port));
        }
        fprintf(stderr, "slave %s: ready on %s\n", port->name, emulator->interface);
        status = serve(emulator, slave, signal_fd);
        printf("answered %" PRIu64 ", left out %" PRIu64 ", repeated %" PRIu64 "\n",
               emulator->answered, emulator->omitted, emulator->repeated);
    } else {
        warn("cannot start on %s", emulator->interface);
    }
    cancentrate_ftt_close(slave);
    close(signal_fd);
    return status;
}

static bool find_port(struct emulator *emulator, const char *name, struct problem *problem)
{
    const struct topology *topology = &emulator->topology;
    emulator->port = topology_find_port(topology, name);
    if (emulator->port == NO_PORT)
        return PROBLEM(problem, 0, "there is no port \"%.70s\"; give the name of one", name);
    if (!emulator->interface)
        emulator->interface = topology->ports[emulator->port].interface;
    for (uint32_t i = 0; i < topology->messages.count; i++)
        if (is_own_message(emulator, &topology->messages.specs[i]))
            return true;
    return PROBLEM(problem, 0,
                   "port \"%s\" has no time-triggered message; give the from or the backup of one",
                   name);
}

static int run(const struct invocation *invocation)
{
    const char *path = invocation->options[OPTION_CONFIG];
    const char *omit = invocation->options[OPTION_OMIT];
    const char *seconds = invocation->options[OPTION_SECONDS];
    struct emulator emulator = {.interface = invocation->options[OPTION_INTERFACE]};
    struct problem problem;
    double one_in = 0;
    double duration_s = 0;
    if (!path)
        return usage_error("expected: cancentrate ftt-slave %s", ftt_slave_command.synopsis);
    if (omit && !command_parse_count(omit, 1e9, &one_in))
        return usage_error("--omit must be a whole number above 0");
    if (seconds && !command_parse_amount(seconds, 1e9, &duration_s))
        return usage_error("--seconds must be a number above 0");
    if (emulator.interface && !setting_check_interface(emulator.interface, 0, &problem))
        return usage_error("%s", problem.text);
    emulator.omit_one_in = (uint64_t)one_in;
    emulator.duration_ns = (int64_t)ceil(duration_s * (double)NS_PER_S);

    int status = EXIT_FAILURE;
    bool loaded = topology_load(&emulator.topology, path, &problem);
    topology_merge_hubs(&emulator.topology);
    if (loaded && find_port(&emulator, invocation->operands[0], &problem))
        status = emulate(&emulator);
    else
        problem_print(&problem, path, stderr);
    topology_free(&emulator.topology);
    return status;
}

const struct command ftt_slave_command = {
    .name = "ftt-slave",
    .synopsis = "-c FILE PORT [--interface IFACE] [--omit N] [--seconds S]",
    .summary = "Play the FTT-CAN slave of a port, for tests",
    .details = "\n"
               "Sends the time-triggered messages of which PORT is the sender or the backup. The\n"
               "data is the instance's number, low byte first: the cycle's count over the period.\n"
               "\n"
               "  --interface IFACE  the node's end of the link (default: the port's interface)\n"
               "  --omit N           leave out the first try of one instance in N\n"
               "  --seconds S        stop after that long (default: at a signal)\n",
    .options = OPTION(CONFIG) | OPTION(INTERFACE) | OPTION(OMIT) | OPTION(SECONDS),
    .operand_count = 1,
    .run = run,
};
