#include "cli/common/status_view.h"

#include "cli/common/answer.h"
#include "cli/common/table.h"

static json_t *port_row(const json_t *port)
{
    const json_t *counters = json_object_get(port, "counters");
    return json_pack("[O? O? O? O? O? O? O? O? O? I]", json_object_get(port, "name"),
                     json_object_get(port, "interface"), json_object_get(port, "state"),
                     json_object_get(port, "cause"), json_object_get(counters, "bfc"),
                     json_object_get(counters, "dbc"), json_object_get(counters, "nackc"),
                     json_object_get(port, "received"), json_object_get(port, "sent"),
                     answer_total_dropped(port));
}

static void print_counts(const char *whose, const char *what, json_t *counts)
{
    const char *separator = "";
    const char *cause = NULL;
    json_t *count = NULL;
    printf("%s %s:", whose, what);
    json_object_foreach (counts, cause, count) {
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
    printf("%s controller: %s", name, answer_text(controller, "state", "-"));
    for (const char *const *key = figures; *key; key++) {
        const json_t *figure = json_object_get(controller, *key);
        if (json_is_integer(figure))
            printf(", %s %" JSON_INTEGER_FORMAT, *key, json_integer_value(figure));
    }
    putchar('\n');
}

static void print_guardian(const char *name, const json_t *guardian)
{
    const json_t *offences = json_object_get(guardian, "offences");
    if (!json_array_size(offences))
        return;
    printf("%s broke rules:", name);
    for (size_t i = 0; i < json_array_size(offences); i++) {
        const json_t *offence = json_array_get(offences, i);
        printf("%s %s by %s%s x%" JSON_INTEGER_FORMAT, i ? "," : "",
               answer_text(offence, "rule", "-"), answer_text(offence, "id", "-"),
               json_is_true(json_object_get(offence, "among_others")) ? " and others" : "",
               answer_count(offence, "frames"));
    }
    putchar('\n');
    if (answer_count(guardian, "would_drop"))
        printf("%s is only observed; if enforced, drops: %" JSON_INTEGER_FORMAT
               ", isolations: %" JSON_INTEGER_FORMAT "\n",
               name, answer_count(guardian, "would_drop"), answer_count(guardian, "would_isolate"));
}

static void print_remarks(const json_t *port)
{
    const char *name = answer_text(port, "name", "-");
    const char *absence = answer_text(port, "absence", NULL);
    const json_t *quiet_ms = json_object_get(port, "quiet_ms");
    const json_t *controller = json_object_get(port, "controller");
    if (absence)
        printf("%s waits for %s: %s\n", name, answer_text(port, "interface", "-"), absence);
    else if (json_is_number(quiet_ms))
        printf("%s returns after %.15g ms of quiet\n", name, json_number_value(quiet_ms));
    if (json_is_object(controller))
        print_controller(name, controller);
    if (answer_total_dropped(port))
        print_counts(name, "dropped", json_object_get(port, "dropped"));
    print_guardian(name, json_object_get(port, "guardian"));
    const json_t *replicas = json_object_get(port, "replicas");
    for (size_t i = 0; i < json_array_size(replicas); i++)
        printf("%s as a replica of %s: %s\n", name,
               answer_text(json_array_get(replicas, i), "id", "-"),
               answer_text(json_array_get(replicas, i), "health", "-"));
    const json_t *warnings = json_object_get(port, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++)
        printf("%s warning: %s\n", name, answer_text(json_array_get(warnings, i), "text", "-"));
}

/* The strings of an array, with `separator` between them. */
static json_t *joined(const json_t *names, const char *separator)
{
    json_t *text = NULL;
    for (size_t i = 0; i < json_array_size(names); i++) {
        json_t *longer =
            json_sprintf("%s%s%s", i ? json_string_value(text) : "", i ? separator : "",
                         json_string_value(json_array_get(names, i)));
        json_decref(text);
        text = longer;
    }
    return text ? text : json_string("-");
}

static void print_table(const json_t *ports, bool has_peer)
{
    json_t *rows = json_pack("[[ssssssssss]]", "PORT", "IFACE", "STATE", "CAUSE", "BFC", "DBC",
                             "NACKC", "IN", "OUT", "DROPPED");
    if (has_peer) {
        json_array_append_new(json_array_get(rows, 0), json_string("KIND"));
        json_array_append_new(json_array_get(rows, 0), json_string("SERVER"));
    }
    for (size_t i = 0; i < json_array_size(ports); i++) {
        const json_t *port = json_array_get(ports, i);
        json_t *row = port_row(port);
        json_array_append(row, json_object_get(port, "kind"));
        json_array_append_new(row, joined(json_object_get(port, "served_by"), "+"));
        json_array_append_new(rows, row);
    }
    table_print(rows);
    json_decref(rows);
}

static void print_pair(const json_t *status)
{
    const json_t *peer = json_object_get(status, "peer");
    const char *problem = answer_text(peer, "problem", NULL);
    printf("\nThis is hub %s. Peer %s: %s%s%s.\n", answer_text(status, "hub", "-"),
           answer_text(peer, "name", "-"), answer_text(peer, "state", "-"), problem ? ", " : "",
           problem ? problem : "");
    if (answer_count(peer, "undelivered"))
        printf("Frames for the peer that were lost because no interlink took them in time: "
               "%" JSON_INTEGER_FORMAT ".\n",
               answer_count(peer, "undelivered"));

    const json_t *interlinks = json_object_get(status, "interlinks");
    bool degraded = json_is_true(json_object_get(status, "degraded"));
    bool all_carry = true;
    for (size_t i = 0; i < json_array_size(interlinks); i++) {
        const json_t *interlink = json_array_get(interlinks, i);
        if (json_is_false(json_object_get(interlink, "carrying"))) {
            printf("No heartbeats come on %s.\n", answer_text(interlink, "name", "-"));
            all_carry = false;
        }
    }
    if (json_array_size(json_object_get(status, "unprotected"))) {
        json_t *names = joined(json_object_get(status, "unprotected"), ", ");
        printf("No second hub stands ready for: %s.\n", json_string_value(names));
        json_decref(names);
    } else if (degraded && all_carry) {
        puts("The interlinks are not keeping up with the traffic.");
    }
    printf("The network is %s, and would %ssurvive another fault.\n",
           degraded ? "degraded" : "whole",
           json_is_true(json_object_get(status, "tolerates_fault")) ? "" : "not ");
}

static void print_cycle(const json_t *cycle)
{
    if (!json_is_object(cycle))
        return;
    printf("This hub %s the cycle: %" JSON_INTEGER_FORMAT " so far, %" JSON_INTEGER_FORMAT
           " skipped, at worst %.3f ms late.\n",
           json_is_true(json_object_get(cycle, "leading")) ? "leads" : "follows",
           answer_count(cycle, "cycles"), answer_count(cycle, "skipped"),
           json_number_value(json_object_get(cycle, "worst_lateness_ms")));
    print_counts("Its", "instances", json_object_get(cycle, "instances"));
}

static void print_missing(const json_t *ids)
{
    if (!json_array_size(ids))
        return;
    fputs("These messages have stopped coming:", stdout);
    for (size_t i = 0; i < json_array_size(ids); i++)
        printf(" %s", json_string_value(json_array_get(ids, i)));
    putchar('\n');
}

void status_view_print(const json_t *status)
{
    bool has_peer = json_object_get(status, "peer");
    json_t *ports = answer_all_ports(status);
    print_table(ports, has_peer);
    for (size_t i = 0; i < json_array_size(ports); i++)
        print_remarks(json_array_get(ports, i));
    json_decref(ports);
    print_cycle(json_object_get(status, "cycle"));
    print_missing(json_object_get(status, "missing_messages"));
    if (has_peer)
        print_pair(status);
}
