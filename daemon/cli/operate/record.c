#include "cli/common/answer.h"
#include "cli/common/client.h"

static void show(const struct invocation *invocation, const json_t *answer)
{
    puts(answer_text(answer, "path", "-"));
}

static int run(const struct invocation *invocation)
{
    return client_ask(invocation, json_pack("{s:s}", "command", "record"), show);
}

const struct command record_command = {
    .name = "record",
    .synopsis = "",
    .summary = "Have the hub write its latest frames as a candump log, and print the path",
    .options = HUB_OPTIONS,
    .run = run,
};
