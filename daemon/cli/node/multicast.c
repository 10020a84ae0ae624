/* `multicast send` and `multicast receive`: a node of <cancentrate/multicast.h> for a shell. */
#include <ctype.h>
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "api/multicast.h"
#include "cli/common/command.h"
#include "cli/common/stop_signals.h"
#include "linux/clock.h"
#include "protocol/multicast_frames.h"

enum {
    LINE_SIZE = 3 * PROTOCOL_MOST_BYTES + ID_TEXT_SIZE + 2, /* with a dot after each byte */
    RUNNING = -1,
};

struct outgoing {
    canid_t id;
    size_t length;
    uint8_t data[PROTOCOL_MOST_BYTES];
};

struct session {
    struct cancentrate_multicast *multicast;
    bool sends;
    double deliveries_left, frames_left;
    int64_t end_ns;

    char *const *operands; /* those left; NULL where the messages are lines of input */
    bool input_ended, has_next;
    unsigned line;
    size_t buffered;
    char buffer[LINE_SIZE + 1];
    struct outgoing next;
};

static bool parse_message(const char *text, struct outgoing *message, struct problem *problem)
{
    char id[16];
    const char *at = strchr(text, '#');
    if (!at || at - text >= (int)sizeof id)
        return PROBLEM(problem, 0, "a message reads ID#DATA in hex, such as 100#2A00");
    snprintf(id, sizeof id, "%.*s", (int)(at - text), text);
    if (!id_parse(id, &message->id, problem))
        return false;
    message->length = 0;
    for (at++; *at; at += at[2] == '.' ? 3 : 2) {
        if (!isxdigit((unsigned char)at[0]) || !isxdigit((unsigned char)at[1]) ||
            message->length == PROTOCOL_MOST_BYTES)
            return PROBLEM(problem, 0, "the data must be up to %d pairs of hex digits",
                           PROTOCOL_MOST_BYTES);
        message->data[message->length++] = (uint8_t)strtoul((char[]){at[0], at[1], 0}, NULL, 16);
    }
    return true;
}

/* A line that fills the buffer is too long for any message, and fails to parse as one. */
static bool take_line(struct session *session, struct problem *problem)
{
    while (!session->has_next && session->buffered) {
        char *end = memchr(session->buffer, '\n', session->buffered);
        if (!end && !session->input_ended && session->buffered < LINE_SIZE)
            break;
        size_t length = end ? (size_t)(end - session->buffer) : session->buffered;
        session->buffer[length] = '\0';
        session->line++;
        session->has_next = length > 0;
        if (length && !parse_message(session->buffer, &session->next, problem))
            return false;
        length += end != NULL;
        session->buffered -= length;
        memmove(session->buffer, session->buffer + length, session->buffered);
    }
    return true;
}

static bool fetch_next(struct session *session, struct problem *problem)
{
    if (!session->operands)
        return take_line(session, problem);
    if (session->has_next || !*session->operands)
        return true;
    session->has_next = true;
    return parse_message(*session->operands++, &session->next, problem);
}

static bool send_all_possible(struct session *session, struct problem *problem)
{
    const struct outgoing *next = &session->next;
    char id[ID_TEXT_SIZE];
    while (fetch_next(session, problem)) {
        int result = session->has_next ? cancentrate_multicast_send(session->multicast, next->id,
                                                                    next->data, next->length)
                                       : -ENOBUFS;
        if (result == -ENOBUFS)
            return true;
        id_format(id, next->id);
        if (result == -ENOENT)
            return PROBLEM(problem, 0, "%s is no stream; give it a protocol in the file", id);
        if (result == -EPERM)
            return PROBLEM(problem, 0, "this port may not send %s; use the one in its from", id);
        if (result == -EMSGSIZE)
            return PROBLEM(problem, 0,
                           "%s takes another length than %zu; see its length in the file", id,
                           next->length);
        session->has_next = false;
    }
    return false;
}

static int print_deliveries(struct session *session)
{
    struct cancentrate_message message;
    int result = 0;
    while ((result = cancentrate_multicast_receive(session->multicast, &message)) == 0) {
        char id[ID_TEXT_SIZE];
        printf("%s#", id_format(id, message.id));
        for (size_t i = 0; i < message.length; i++)
            printf("%02X", message.data[i]);
        putchar('\n');
        if (fflush(stdout) != 0)
            return EXIT_FAILURE;
        if (--session->deliveries_left <= 0)
            return EXIT_SUCCESS;
    }
    if (result == -EAGAIN)
        return RUNNING;
    warnx("the interface is gone");
    return EXIT_FAILURE;
}

static void read_input(struct session *session)
{
    ssize_t size =
        read(STDIN_FILENO, session->buffer + session->buffered, LINE_SIZE - session->buffered);
    if (size > 0)
        session->buffered += (size_t)size;
    else
        session->input_ended = size == 0 || errno != EAGAIN;
}

/* After an invalid message it stops reading, but still finishes the messages before it. */
static int serve(struct session *session, int signal_fd)
{
    for (int exit_status = EXIT_SUCCESS;;) {
        struct problem problem;
        int status = print_deliveries(session);
        if (status != RUNNING)
            return status;
        if (session->sends && exit_status == EXIT_SUCCESS &&
            !send_all_possible(session, &problem)) {
            problem.line = session->line;
            problem_print(&problem, session->operands ? "cancentrate" : "stdin", stderr);
            exit_status = EXIT_FAILURE;
            session->input_ended = true;
            session->has_next = false;
        }
        int64_t left_ns = session->end_ns - clock_now_ns();
        if (left_ns <= 0 || (session->sends && session->input_ended && !session->has_next &&
                             !cancentrate_multicast_unfinished(session->multicast)))
            return exit_status;

        struct pollfd waits[] = {
            {signal_fd, POLLIN, 0},
            {cancentrate_multicast_fd(session->multicast), POLLIN, 0},
            {session->input_ended || session->has_next ? -1 : STDIN_FILENO, POLLIN, 0},
        };
        poll(waits, COUNT_OF(waits), (int)min_i64(left_ns / NS_PER_MS + 1, INT32_MAX));
        if (waits[0].revents)
            return exit_status;
        if (waits[2].revents)
            read_input(session);
    }
}

static void print_counters(const struct cancentrate_multicast *multicast)
{
    static const char *const names[] = {
        [CANCENTRATE_MULTICAST_DELIVERED] = "delivered",
        [CANCENTRATE_MULTICAST_DUPLICATES] = "duplicates",
        [CANCENTRATE_MULTICAST_ABORTED] = "aborted",
        [CANCENTRATE_MULTICAST_RECOVERIES] = "recoveries",
        [CANCENTRATE_MULTICAST_INCOMPLETE] = "incomplete",
        [CANCENTRATE_MULTICAST_UNDECIDED] = "undecided",
        [CANCENTRATE_MULTICAST_MALFORMED] = "malformed",
        [CANCENTRATE_MULTICAST_UNEXPECTED] = "unexpected",
        [CANCENTRATE_MULTICAST_FAILED] = "failed",
        [CANCENTRATE_MULTICAST_OVERFLOWS] = "overflows",
        [CANCENTRATE_MULTICAST_TOO_LATE] = "too_late",
    };
    for (unsigned i = 0; i < COUNT_OF(names); i++)
        fprintf(stderr, "%s=%" PRIu64 "%c", names[i], cancentrate_multicast_count(multicast, i),
                i + 1 < COUNT_OF(names) ? ' ' : '\n');
}

static void crash_when_due(void *context)
{
    if (--((struct session *)context)->frames_left <= 0)
        raise(SIGKILL);
}

static int open_and_serve(struct session *session, const struct invocation *invocation)
{
    char error[1000];
    session->multicast = cancentrate_multicast_open(
        invocation->options[OPTION_CONFIG], invocation->options[OPTION_PORT],
        invocation->options[OPTION_INTERFACE], error, sizeof error);
    if (!session->multicast) {
        fprintf(stderr, "%s\n", error);
        return EXIT_FAILURE;
    }
    multicast_watch_writes(session->multicast, crash_when_due, session);

    int signal_fd = stop_signals_open();
    fputs("ready\n", stderr);
    int status = serve(session, signal_fd);
    if (cancentrate_multicast_count(session->multicast, CANCENTRATE_MULTICAST_FAILED)) {
        warnx("a message was aborted, or never heard back; check the hub, and node_delay_ms");
        status = EXIT_FAILURE;
    }
    print_counters(session->multicast);
    cancentrate_multicast_close(session->multicast);
    if (signal_fd >= 0)
        close(signal_fd);
    return status;
}

/* An option that is not given has no limit. */
static bool parse_count(const char *text, double *count)
{
    *count = INFINITY;
    return !text || command_parse_count(text, 1e15, count);
}

static int run(const struct invocation *invocation, const struct command *command)
{
    const char *seconds = invocation->options[OPTION_SECONDS];
    struct session session = {.sends = command == &multicast_send_command, .end_ns = NEVER};
    struct problem problem;
    double duration = 0;
    if (!invocation->options[OPTION_CONFIG] || !invocation->options[OPTION_PORT])
        return usage_error("expected: cancentrate %s %s", command->name, command->synopsis);
    if (!parse_count(invocation->options[OPTION_COUNT], &session.deliveries_left) ||
        !parse_count(invocation->options[OPTION_CRASH_AFTER], &session.frames_left))
        return usage_error("--%s must be a whole number above 0",
                           session.sends ? "crash-after" : "count");
    if (seconds && !command_parse_amount(seconds, 1e9, &duration))
        return usage_error("--seconds must be a number above 0");
    for (int i = 0; i < invocation->operand_count; i++)
        if (!parse_message(invocation->operands[i], &session.next, &problem))
            return usage_error("%s", problem.text);

    if (seconds)
        session.end_ns = clock_now_ns() + llround(duration * (double)NS_PER_S);
    session.operands = invocation->operand_count ? invocation->operands : NULL;
    session.input_ended = !session.sends || session.operands;
    return open_and_serve(&session, invocation);
}

static int run_send(const struct invocation *invocation)
{
    return run(invocation, &multicast_send_command);
}

static int run_receive(const struct invocation *invocation)
{
    return run(invocation, &multicast_receive_command);
}

#define NODE_OPTIONS (OPTION(CONFIG) | OPTION(PORT) | OPTION(INTERFACE))
#define NODE_HELP                                                                                  \
    "Prints each message that it delivers as ID#DATA. Says `ready` on stderr once it listens,\n"   \
    "and its counters at the end. On a slow machine, raise node_delay_ms in the file.\n"           \
    "\n"                                                                                           \
    "  -c FILE            the topology file, the same for every node\n"                            \
    "  --port NAME        which of its ports this node is\n"                                       \
    "  --interface IFACE  this node's interface (default: the port's)\n"

const struct command multicast_send_command = {
    .name = "multicast send",
    .synopsis = "-c FILE --port NAME [OPTION]... [ID#DATA]...",
    .summary = "Send messages by atomic multicast",
    .details = "\nSends the operands, or else each line of its input, and ends when all are done "
               "with.\n" NODE_HELP
               "  --crash-after N    for tests: die by SIGKILL after writing N frames\n",
    .options = NODE_OPTIONS | OPTION(CRASH_AFTER),
    .takes_more_operands = true,
    .run = run_send,
};

const struct command multicast_receive_command = {
    .name = "multicast receive",
    .synopsis = "-c FILE --port NAME [OPTION]...",
    .summary = "Receive messages by atomic multicast",
    .details = "\n" NODE_HELP "  --count N          end after N messages\n"
               "  --seconds S        end after S seconds\n",
    .options = NODE_OPTIONS | OPTION(COUNT) | OPTION(SECONDS),
    .run = run_receive,
};
