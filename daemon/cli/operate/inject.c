#include <err.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "can/error_frame.h"
#include "cli/common/command.h"
#include "linux/can_socket.h"
#include "linux/clock.h"
#include "linux/link.h"

#define LONGEST_BLOCK_NS NS_PER_S

struct fault {
    const char *name;
    enum error_sign sign; /* SIGN_COUNT for data frames */
    int64_t count;        /* twice what passes the default threshold, to outweigh good frames */
    int64_t period_ns;    /* under --seconds */
};

static const struct fault faults[] = {
    {"bit-flipping", SIGN_PROTOCOL, 32, 500 * NS_PER_US},
    {"stuck-dominant", SIGN_DOMINANT, 10, 500 * NS_PER_US},
    {"no-ack", SIGN_NO_ACK, 34, 500 * NS_PER_US},
    {"bus-off", SIGN_BUS_OFF, 1, 10 * NS_PER_MS},
    {"babbling", SIGN_COUNT, 2000, 125 * NS_PER_US},
};

struct plan {
    struct frame frame;
    int64_t count;
    int64_t duration_ns;
    int64_t period_ns;
};

static void sleep_until(int64_t time_ns)
{
    struct timespec time = timespec_from_ns(time_ns);
    if (time_ns > clock_now_ns())
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL);
}

/* Retries while the queue is full, because poll does not report that. Returns 0 or errno. */
static int write_frame(int fd, const struct frame *frame)
{
    int64_t limit_ns = clock_now_ns() + LONGEST_BLOCK_NS;
    for (;;) {
        int written = can_socket_write(fd, &frame, 1);
        if (written > 0)
            return 0;
        if ((written != -ENOBUFS && written != -EAGAIN) || clock_now_ns() > limit_ns)
            return -written;
        sleep_until(clock_now_ns() + 100 * NS_PER_US);
    }
}

static int inject(const struct plan *plan, const char *interface, int index)
{
    int fd = can_socket_open(index);
    int error = fd < 0 ? -fd : 0;
    int64_t start_ns = clock_now_ns();
    int64_t sent = 0;
    while (!error && sent < plan->count &&
           (!sent || clock_now_ns() - start_ns < plan->duration_ns)) {
        sleep_until(start_ns + sent * plan->period_ns);
        error = write_frame(fd, &plan->frame);
        sent += !error;
    }
    if (fd >= 0)
        close(fd);
    if (error) {
        warnx("cannot send on %s after %lld frames: %s", interface, (long long)sent,
              strerror(error));
        return EXIT_FAILURE;
    }
    printf("sent %lld %sframe%s on %s\n", (long long)sent,
           frame_is_error(&plan->frame) ? "error " : "", sent == 1 ? "" : "s", interface);
    return EXIT_SUCCESS;
}

static int make_plan(const struct invocation *invocation, struct plan *plan)
{
    const struct fault *fault = faults;
    while (strcmp(fault->name, invocation->operands[1]) != 0)
        if (++fault == faults + COUNT_OF(faults))
            return usage_error("unknown fault \"%s\"; the faults are bit-flipping, "
                               "stuck-dominant, no-ack, bus-off and babbling",
                               invocation->operands[1]);

    const char *count = invocation->options[OPTION_COUNT];
    const char *seconds = invocation->options[OPTION_SECONDS];
    bool babbling = fault->sign == SIGN_COUNT;
    *plan = (struct plan){
        .frame = babbling ? (struct frame){.length = CAN_MAX_DLEN} : error_frame_make(fault->sign),
        .count = seconds ? INT64_MAX : fault->count,
        .duration_ns = NEVER,
        .period_ns = seconds || babbling ? fault->period_ns : 0,
    };

    double amount = 0;
    if (count && !command_parse_count(count, 1e9, &amount))
        return usage_error("--count must be a whole number from 1 to 1000000000");
    if (count)
        plan->count = (int64_t)amount;
    if (seconds && !command_parse_amount(seconds, 1e9, &amount))
        return usage_error("--seconds must be a number above 0, and at most 1000000000");
    if (seconds)
        plan->duration_ns = (int64_t)(amount * (double)NS_PER_S);
    return EXIT_SUCCESS;
}

static int run(const struct invocation *invocation)
{
    struct plan plan = {0};
    int status = make_plan(invocation, &plan);
    if (status != EXIT_SUCCESS)
        return status;

    const char *interface = invocation->operands[0];
    struct link_info link;
    int error = link_query(interface, &link);
    if (error == -ENODEV)
        warnx("there is no interface %s", interface);
    else if (error)
        warnx("cannot look up %s: %s", interface, strerror(-error));
    else if (!link.is_can)
        warnx("%s is not a CAN interface", interface);
    else if (frame_is_error(&plan.frame) && !link.is_virtual)
        warnx("%s is a real device, where error frames would go out as data; use a vcan",
              interface);
    else if (!link.up)
        warnx("%s is down", interface);
    else
        return inject(&plan, interface, link.index);
    return EXIT_FAILURE;
}

const struct command inject_command = {
    .name = "inject",
    .synopsis = "IFACE FAULT [--count N] [--seconds S]",
    .summary = "Play a fault on an interface, to see how the hub takes it",
    .details = "\n"
               "  bit-flipping    32 stuff errors\n"
               "  stuck-dominant  10 reports of CANH shorted to the supply\n"
               "  no-ack          34 missing acknowledgements\n"
               "  bus-off         one bus-off report\n"
               "  babbling        2000 frames with identifier 000, at 8000 a second\n"
               "\n"
               "Only babbling works on a real device. The others need a vcan or vxcan.\n"
               "\n"
               "  --count N    send N frames instead\n"
               "  --seconds S  keep the fault up for S seconds\n",
    .options = OPTION(COUNT) | OPTION(SECONDS),
    .operand_count = 2,
    .run = run,
};
