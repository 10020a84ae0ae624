#include <stdbool.h>

#include "cli/analyze/ftt.h"
#include "cli/common/table.h"

static double number(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

static void print_faults(const char *where, const json_t *faults)
{
    printf("%s: up to %.0f errors in a cycle, or one in each of %.0f; replica levels", where,
           number(faults, "errors_per_cycle"), number(faults, "cycles_in_a_row"));
    const json_t *levels = json_object_get(faults, "replica_levels");
    for (size_t i = 0; i < json_array_size(levels); i++)
        printf("%c%.0f", i ? '-' : ' ', json_number_value(json_array_get(levels, i)));
    puts(json_array_size(levels) ? "" : " none");
}

static void print_windows(const json_t *document)
{
    const json_t *hub = json_object_get(document, "hub");
    printf("\nLeast synchronous window\n"
           "  on a bus, with no errors  %5.1f %%\n"
           "  on a bus                  %5.1f %%\n"
           "  behind the hub            %5.1f %%  %.3f ms: %.3f of frames, %.3f for the hop, %.3f "
           "for retries\n",
           number(document, "error_free_min_lsw_percent"), number(document, "min_lsw_percent"),
           number(document, "hub_min_lsw_percent"), number(hub, "min_lsw_ms"),
           number(hub, "frames_ms"), number(hub, "hop_ms"), number(hub, "retries_ms"));
    printf("It %s: there is room for %.3f ms, beside %.3f for the trigger and %.3f for second "
           "chances.\n",
           json_is_true(json_object_get(document, "feasible")) ? "fits" : "does not fit",
           number(hub, "max_lsw_ms"), number(hub, "trigger_ms"), number(hub, "second_chance_ms"));
}

static void print_method(const char *name, const json_t *method)
{
    printf("  %-24s  %10.1f %%  %8.3f %%\n", name, number(method, "min_lsw_percent"),
           number(method, "bandwidth_percent"));
}

static void print_methods(const json_t *methods)
{
    const json_t *copies = json_object_get(methods, "static_copies");
    char name[32];
    snprintf(name, sizeof name, "static copies (%.0f)", number(copies, "copies"));
    printf("\n%-26s  %12s  %10s\n", "Recovery on a bus", "least window", "bandwidth");
    print_method("server", json_object_get(methods, "server"));
    print_method("automatic retransmission", json_object_get(methods, "automatic_retransmission"));
    print_method(name, copies);
}

static void print_messages(const json_t *messages)
{
    puts("\nWorst responses in cycles, on a bus at its least window and behind the hub");
    json_t *rows = json_pack("[[sssssssssss]]", "ID", "RECOVERY", "PERIOD", "DEADLINE", "BUS",
                             "INDIRECT", "DIRECT", "HUB", "INDIRECT", "DIRECT", "RESULT");
    for (size_t i = 0; i < json_array_size(messages); i++) {
        const json_t *message = json_array_get(messages, i);
        const json_t *bus = json_object_get(message, "bus_response_cycles");
        const json_t *hub = json_object_get(message, "hub_response_cycles");
        const json_t *worst = json_object_get(hub, "worst");
        json_t *row = json_pack(
            "[OOOOOOOOOO]", json_object_get(message, "id"), json_object_get(message, "recovery"),
            json_object_get(message, "period_cycles"), json_object_get(message, "deadline_cycles"),
            json_object_get(bus, "worst"), json_object_get(bus, "indirect"),
            json_object_get(bus, "direct"), worst, json_object_get(hub, "indirect"),
            json_object_get(hub, "direct"));
        bool is_sure = json_is_integer(worst) &&
                       json_number_value(worst) <= number(message, "deadline_cycles");
        json_array_append_new(row, json_string(is_sure ? "met" : "at risk"));
        json_array_append_new(rows, row);
    }
    table_print(rows);
    json_decref(rows);
}

void ftt_analysis_print(const json_t *document)
{
    const json_t *messages = json_object_get(document, "messages");
    const json_t *server = json_object_get(document, "server");
    printf("Time-triggered messages: %zu, %s, in cycles of %.15g ms; load %.1f %%\n",
           json_array_size(messages), json_string_value(json_object_get(document, "policy")),
           number(document, "cycle_ms"), number(document, "load_percent"));
    print_faults("On a bus", json_object_get(document, "faults"));
    print_faults("Behind the hub", json_object_get(json_object_get(document, "hub"), "faults"));
    printf("Server: %.0f errors, or %.3f ms, in every %.0f cycles\n", number(server, "errors"),
           number(server, "capacity_ms"), number(server, "period_cycles"));
    print_windows(document);
    print_methods(json_object_get(document, "methods"));
    print_messages(messages);
}
