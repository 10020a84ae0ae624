/* The JSON and CSV of `analyze reliability`. Every number reads back as the same double. */
#include <jansson.h>
#include <stdlib.h>

#include "cli/analyze/reliability.h"
#include "cli/common/json_output.h"

static json_t *number_or_null(double value)
{
    return isfinite(value) ? json_real(value) : json_null();
}

static json_t *parameter_json(const struct parameter *parameter, double value)
{
    return parameter->whole && !isnan(value) ? json_integer((json_int_t)value)
                                             : number_or_null(value);
}

static void add_outcomes(json_t *object, const struct outcome *outcomes)
{
    for (enum network network = 0; network < NETWORK_COUNT; network++) {
        const struct outcome *outcome = &outcomes[network];
        json_object_set_new(object, network_name(network),
                            json_pack("{s:o, s:f, s:f, s:o}", "mission_hours",
                                      number_or_null(outcome->mission_hours), "reliability",
                                      outcome->chances.reliability, "unreliability",
                                      outcome->chances.unreliability, "hub_rate",
                                      number_or_null(outcome->hub_rate)));
    }
}

static void add_crossings(json_t *list, const struct sweep *sweep, enum measure measure,
                          const struct break_even *break_even)
{
    const char *names[] = {network_name(break_even->leader), network_name(break_even->follower)};
    for (unsigned i = 0; i < break_even->crossing_count; i++)
        json_array_append_new(
            list,
            json_pack("{s:s, s:o, s:s, s:s}", "measure",
                      measure == MEASURE_MISSION_TIME ? "mission_hours" : "reliability", "value",
                      parameter_json(sweep->range.parameter, break_even->crossings[i]),
                      "better_below", names[i % 2], "better_above", names[(i + 1) % 2]));
}

static void add_sweep(json_t *document, const struct sweep *sweep)
{
    json_t *points = json_array();
    for (unsigned i = 0; i < sweep->point_count; i++) {
        json_t *point = json_pack("{s:o}", "value",
                                  parameter_json(sweep->range.parameter, sweep->points[i].value));
        add_outcomes(point, sweep->points[i].outcomes);
        json_array_append_new(points, point);
    }
    json_t *crossings = json_array();
    for (enum measure measure = 0; measure < MEASURE_COUNT; measure++)
        for (unsigned pair = 0; pair < NETWORK_PAIRS; pair++)
            add_crossings(crossings, sweep, measure, &sweep->break_evens[measure][pair]);

    json_object_set_new(document, "sweep", json_string(sweep->range.parameter->name));
    json_object_set_new(document, "points", points);
    json_object_set_new(document, "break_even", crossings);
}

void reliability_print_json(const struct reliability_result *result)
{
    json_t *document = json_object();
    for (size_t i = 0; i < QUESTION_PARAMETERS; i++)
        json_object_set_new(
            document, parameters[i].name,
            parameter_json(&parameters[i], parameter_get(&parameters[i], &result->model)));
    if (result->sweep)
        add_sweep(document, result->sweep);
    else
        add_outcomes(document, result->outcomes);
    json_object_set_new(document, "note", json_pack("s?", result->note));
    json_output(document, LAYOUT_EXACT);
    json_decref(document);
}

void reliability_print_parameters_json(const struct reliability_model *model)
{
    json_t *document = json_object();
    for (size_t i = 0; i < parameter_count; i++) {
        const struct parameter *parameter = &parameters[i];
        json_object_set_new(document, parameter->name,
                            json_pack("{s:o, s:o, s:o, s:o, s:s}", "value",
                                      parameter_json(parameter, parameter_get(parameter, model)),
                                      "default", parameter_json(parameter, parameter->usual), "min",
                                      parameter_json(parameter, parameter->least), "max",
                                      parameter_json(parameter, parameter->most), "meaning",
                                      parameter->meaning));
    }
    json_output(document, LAYOUT_EXACT);
    json_decref(document);
}

/* 17 digits always read back, but would turn 0.05 into 0.050000000000000003. */
static void print_csv_number(const char *before, double value)
{
    char text[32];
    snprintf(text, sizeof text, "%.15g", value);
    printf("%s%.*g", before, strtod(text, NULL) == value ? 15 : 17, value);
}

static void print_csv_outcome(const struct outcome *outcome)
{
    print_csv_number(",", outcome->mission_hours);
    print_csv_number(",", outcome->chances.reliability);
    print_csv_number(",", outcome->chances.unreliability);
}

void reliability_print_csv(const struct reliability_result *result)
{
    const struct sweep *sweep = result->sweep;
    if (!sweep) {
        puts("topology,mission_hours,reliability,unreliability");
        for (enum network network = 0; network < NETWORK_COUNT; network++) {
            fputs(network_name(network), stdout);
            print_csv_outcome(&result->outcomes[network]);
            putchar('\n');
        }
        return;
    }

    fputs(sweep->range.parameter->name, stdout);
    for (enum network network = 0; network < NETWORK_COUNT; network++) {
        const char *name = network_name(network);
        printf(",%s_mission_hours,%s_reliability,%s_unreliability", name, name, name);
    }
    putchar('\n');
    for (unsigned i = 0; i < sweep->point_count; i++) {
        print_csv_number("", sweep->points[i].value);
        for (enum network network = 0; network < NETWORK_COUNT; network++)
            print_csv_outcome(&sweep->points[i].outcomes[network]);
        putchar('\n');
    }
}
