#include "client.h"
#include "status_view.h"

static void show(const struct invocation *invocation, const json_t *status)
{
    if (invocation->options[OPTION_JSON])
        client_print_json(status, JSON_INDENT(2));
    else
        status_view_print(status);
}

static int run(const struct invocation *invocation)
{
    return client_ask(invocation, json_pack("{s:s}", "command", "status"), show);
}

const struct command status_command = {
    .name = "status",
    .synopsis = "[--json]",
    .summary = "Show each port's state, counters and losses",
    .options = HUB_OPTIONS | OPTION(JSON),
    .run = run,
};
