#include "client.h"
#include "table.h"

static json_int_t total_dropped(const json_t *port)
{
    json_int_t total = 0;
    const char *cause = NULL;
    json_t *count = NULL;
    json_object_foreach (json_object_get(port, "dropped"), cause, count)
        total += json_integer_value(count);
    return total;
}

static json_t *port_row(const json_t *port)
{
    const json_t *counters = json_object_get(port, "counters");
    return json_pack("[O? O? O? O? O? O? O? O? O? I]", json_object_get(port, "name"),
                     json_object_get(port, "interface"), json_object_get(port, "state"),
                     json_object_get(port, "cause"), json_object_get(counters, "bfc"),
                     json_object_get(counters, "dbc"), json_object_get(counters, "nackc"),
                     json_object_get(port, "received"), json_object_get(port, "sent"),
                     total_dropped(port));
}

static void print_losses(const char *name, const json_t *port)
{
    const char *separator = "";
    const char *cause = NULL;
    json_t *count = NULL;
    printf("%s dropped:", name);
    json_object_foreach (json_object_get(port, "dropped"), cause, count) {
        if (json_integer_value(count)) {
            printf("%s %" JSON_INTEGER_FORMAT " %s", separator, json_integer_value(count), cause);
            separator = ",";
        }
    }
    putchar('\n');
}

static void print_controller(const char *name, const json_t *controller)
{
    static const char *const figures[] = {"bitrate", "tec", "rec", NULL};
    printf("%s controller: %s", name, client_text(controller, "state", "-"));
    for (const char *const *key = figures; *key; key++) {
        const json_t *figure = json_object_get(controller, *key);
        if (json_is_integer(figure))
            printf(", %s %" JSON_INTEGER_FORMAT, *key, json_integer_value(figure));
    }
    putchar('\n');
}

static void print_remarks(const json_t *port)
{
    const char *name = client_text(port, "name", "-");
    const char *absence = client_text(port, "absence", NULL);
    const json_t *quiet_ms = json_object_get(port, "quiet_ms");
    const json_t *controller = json_object_get(port, "controller");
    if (absence)
        printf("%s waits for %s: %s\n", name, client_text(port, "interface", "-"), absence);
    else if (json_is_number(quiet_ms))
        printf("%s returns after %.15g ms of quiet\n", name, json_number_value(quiet_ms));
    if (json_is_object(controller))
        print_controller(name, controller);
    if (total_dropped(port))
        print_losses(name, port);
}

static void show(const struct invocation *invocation, const json_t *status)
{
    if (invocation->options[OPTION_JSON]) {
        client_print_json(status, JSON_INDENT(2));
        return;
    }

    const json_t *ports = json_object_get(status, "ports");
    json_t *rows = json_pack("[[ssssssssss]]", "PORT", "IFACE", "STATE", "CAUSE", "BFC", "DBC",
                             "NACKC", "IN", "OUT", "DROPPED");
    for (size_t i = 0; i < json_array_size(ports); i++)
        json_array_append_new(rows, port_row(json_array_get(ports, i)));
    table_print(rows);
    json_decref(rows);
    for (size_t i = 0; i < json_array_size(ports); i++)
        print_remarks(json_array_get(ports, i));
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
