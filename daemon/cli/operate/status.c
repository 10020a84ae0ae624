#include "cli/common/answer.h"
#include "cli/common/client.h"
#include "cli/common/json_output.h"
#include "cli/common/status_view.h"
#include "cli/operate/metrics.h"

static void show(const struct invocation *invocation, const json_t *status)
{
    if (invocation->options[OPTION_JSON])
        json_output(status, LAYOUT_ROUNDED);
    else
        status_view_print(status);
}

/* Prints metrics even if the hub is down, so that `up` 0 replaces the stale figures. */
static int print_metrics(const struct invocation *invocation)
{
    json_t *status = NULL;
    int result = client_fetch(invocation, json_pack("{s:s}", "command", "status"), &status);
    if (result != EXIT_USAGE)
        metrics_print(answer_text(status, "hub", client_hub_name(invocation)), status);
    json_decref(status);
    return result;
}

static int run(const struct invocation *invocation)
{
    if (invocation->options[OPTION_PROMETHEUS])
        return invocation->options[OPTION_JSON] ? usage_error("give either --json or --prometheus")
                                                : print_metrics(invocation);
    return client_ask(invocation, json_pack("{s:s}", "command", "status"), show);
}

const struct command status_command = {
    .name = "status",
    .synopsis = "[--json | --prometheus]",
    .summary = "Show each port's state, counters and losses",
    .details = "\n  --json        print it as JSON\n"
               "  --prometheus  print it as metrics for node_exporter's textfile collector\n",
    .options = HUB_OPTIONS | OPTION(JSON) | OPTION(PROMETHEUS),
    .run = run,
};
