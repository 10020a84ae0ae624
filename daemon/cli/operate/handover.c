#include <err.h>
#include <unistd.h>

#include "cli/common/answer.h"
#include "cli/common/client.h"

enum {
    CHECKS = 100,
    CHECK_PERIOD_US = 20000,
};

static bool contains(const json_t *array, const json_t *value)
{
    for (size_t i = 0; i < json_array_size(array); i++)
        if (json_equal(json_array_get(array, i), value))
            return true;
    return false;
}

static bool has_happened(const json_t *plan, const json_t *status)
{
    const json_t *ports = json_object_get(status, "ports");
    for (size_t i = 0; i < json_array_size(ports); i++) {
        const json_t *port = json_array_get(ports, i);
        const json_t *servers = json_object_get(port, "served_by");
        if (contains(json_object_get(plan, "ports"), json_object_get(port, "name")) &&
            (json_array_size(servers) != 1 || !contains(servers, json_object_get(plan, "to"))))
            return false;
    }
    return true;
}

static int await(const struct invocation *invocation, const json_t *plan)
{
    for (int i = 0; i < CHECKS; i++) {
        json_t *status = NULL;
        int result = client_fetch(invocation, json_pack("{s:s}", "command", "status"), &status);
        bool happened = result == EXIT_SUCCESS && has_happened(plan, status);
        json_decref(status);
        if (happened || result != EXIT_SUCCESS)
            return result;
        usleep(CHECK_PERIOD_US);
    }
    warnx("the ports did not all move; see `cancentrate status`");
    return EXIT_FAILURE;
}

static int run(const struct invocation *invocation)
{
    json_t *plan = NULL;
    int result = client_fetch(invocation, json_pack("{s:s}", "command", "handover"), &plan);
    if (result == EXIT_SUCCESS)
        result = await(invocation, plan);
    const json_t *ports = json_object_get(plan, "ports");
    for (size_t i = 0; result == EXIT_SUCCESS && i < json_array_size(ports); i++)
        printf("hub %s now serves %s\n", answer_text(plan, "to", "-"),
               json_string_value(json_array_get(ports, i)));
    json_decref(plan);
    return result;
}

const struct command handover_command = {
    .name = "handover",
    .synopsis = "",
    .summary = "Move the shared ports to the other hub of a pair",
    .details =
        "\nA hub that serves shared ports gives them away. One that serves none takes them.\n",
    .options = HUB_OPTIONS,
    .run = run,
};
