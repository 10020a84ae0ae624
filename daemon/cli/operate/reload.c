#include "cli/common/client.h"

static void show_each(const char *verb, const json_t *names)
{
    for (size_t i = 0; i < json_array_size(names); i++)
        printf("%s %s\n", verb, json_string_value(json_array_get(names, i)));
}

static void show(const struct invocation *invocation, const json_t *answer)
{
    show_each("added", json_object_get(answer, "added"));
    show_each("removed", json_object_get(answer, "removed"));
    puts("reloaded");
}

static int run(const struct invocation *invocation)
{
    return client_ask(invocation, json_pack("{s:s}", "command", "reload"), show);
}

const struct command reload_command = {
    .name = "reload",
    .synopsis = "",
    .summary = "Have the hub read its topology file again",
    .details = "\nIf the file is wrong, this prints its error and the hub runs on as before.\n",
    .options = HUB_OPTIONS,
    .run = run,
};
