#include "cli/common/answer.h"
#include "cli/common/client.h"
#include "cli/common/json_output.h"

static void show(const struct invocation *invocation, const json_t *event)
{
    /* The first line only accepts the request. */
    if (!json_object_size(event))
        return;
    if (invocation->options[OPTION_JSON])
        json_output(event, LAYOUT_LINE);
    else
        printf("%s %s\n", answer_text(event, "time", "-"), answer_text(event, "text", "-"));
    fflush(stdout);
}

static int run(const struct invocation *invocation)
{
    bool follow = invocation->options[OPTION_FOLLOW];
    return client_ask(invocation, json_pack("{s:s, s:b}", "command", "events", "follow", follow),
                      show);
}

const struct command events_command = {
    .name = "events",
    .synopsis = "[--follow] [--json]",
    .summary = "List the ports' recent changes of state",
    .details = "\n"
               "  --follow  go on printing changes as they happen\n"
               "  --json    print one JSON object on each line\n",
    .options = HUB_OPTIONS | OPTION(JSON) | OPTION(FOLLOW),
    .run = run,
};
