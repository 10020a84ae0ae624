/* isolate, and release, which undoes it. */
#include "cli/common/answer.h"
#include "cli/common/client.h"

static void show(const struct invocation *invocation, const json_t *port)
{
    const char *cause = answer_text(port, "cause", NULL);
    printf("%s is %s%s%s\n", answer_text(port, "port", "-"), answer_text(port, "state", "-"),
           cause ? ", " : "", cause ? cause : "");
}

static int ask(const struct invocation *invocation, const char *command)
{
    return client_ask(invocation,
                      json_pack("{s:s, s:s}", "command", command, "port", invocation->operands[0]),
                      show);
}

static int isolate(const struct invocation *invocation)
{
    return ask(invocation, "isolate");
}

static int release(const struct invocation *invocation)
{
    return ask(invocation, "release");
}

const struct command isolate_command = {
    .name = "isolate",
    .synopsis = "PORT",
    .summary = "Stop forwarding a port's frames until it is released",
    .options = HUB_OPTIONS,
    .operand_count = 1,
    .run = isolate,
};

const struct command release_command = {
    .name = "release",
    .synopsis = "PORT",
    .summary = "End a port's isolation now, whatever its cause",
    .options = HUB_OPTIONS,
    .operand_count = 1,
    .run = release,
};
