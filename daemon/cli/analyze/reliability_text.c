/* The tables and sentences of `analyze reliability`. */
#include "base/units.h"
#include "cli/analyze/reliability.h"
#include "cli/common/table.h"

static json_t *mission_cell(const struct outcome *outcome)
{
    return isinf(outcome->mission_hours) ? json_sprintf(">%g", LONGEST_HOURS)
                                         : json_sprintf("%.5g", outcome->mission_hours);
}

/* With enough digits to get past the nines. */
static json_t *reliability_cell(const struct outcome *outcome)
{
    double digits = fmin(fmax(6, 2 - floor(log10(outcome->chances.unreliability))), 15);
    return json_sprintf("%.*g", (int)digits, outcome->chances.reliability);
}

static json_t *number_cell(double value)
{
    return isnan(value) ? json_null() : json_sprintf("%.6g", value);
}

void reliability_describe(const struct reliability_result *result, char *text, size_t size)
{
    const struct reliability_model *model = &result->model;
    const struct {
        double count;
        const char *one, *many;
    } counts[] = {
        {model->nodes, "node", "nodes"},
        {model->tolerate, "loss tolerated", "losses tolerated"},
        {model->interlinks, "interlink", "interlinks"},
        {model->hub.rate, "hub failure per hour", "hub failures per hour"},
    };
    size_t used = 0;
    for (size_t i = 0; i < COUNT_OF(counts) && used < size; i++)
        if (!isnan(counts[i].count))
            used += (size_t)snprintf(text + used, size - used, "%s%g %s", used ? ", " : "",
                                     counts[i].count,
                                     counts[i].count == 1 ? counts[i].one : counts[i].many);
}

static json_t *outcome_rows(const struct outcome *outcomes)
{
    json_t *rows = json_pack("[[sssss]]", "TOPOLOGY", "T", "R", "1-R", "HUB FAILURES/H");
    for (enum network network = 0; network < NETWORK_COUNT; network++) {
        const struct outcome *outcome = &outcomes[network];
        json_array_append_new(rows, json_pack("[soooo]", network_name(network),
                                              mission_cell(outcome), reliability_cell(outcome),
                                              number_cell(outcome->chances.unreliability),
                                              number_cell(outcome->hub_rate)));
    }
    return rows;
}

static json_t *sweep_rows(const struct sweep *sweep)
{
    json_t *headings = json_pack("[s]", sweep->range.parameter->name);
    json_t *rows = json_pack("[o]", headings);
    for (unsigned i = 0; i < sweep->point_count; i++) {
        double value = sweep->points[i].value;
        json_array_append_new(
            rows, json_pack("[o]", json_sprintf("%.*g", sweep_digits(sweep, value, 6), value)));
    }
    for (enum measure measure = 0; measure < MEASURE_COUNT; measure++) {
        bool is_time = measure == MEASURE_MISSION_TIME;
        for (enum network network = 0; network < NETWORK_COUNT && sweep_affects(sweep, measure);
             network++) {
            json_array_append_new(
                headings, json_sprintf("%s %s", is_time ? "T" : "R", network_name(network)));
            for (unsigned i = 0; i < sweep->point_count; i++) {
                const struct outcome *outcome = &sweep->points[i].outcomes[network];
                json_array_append_new(json_array_get(rows, i + 1),
                                      is_time ? mission_cell(outcome) : reliability_cell(outcome));
            }
        }
    }
    return rows;
}

void reliability_print_table(const struct reliability_result *result)
{
    const struct reliability_model *model = &result->model;
    char description[100];
    reliability_describe(result, description, sizeof description);
    printf("%s\n", description);
    if (isnan(model->target))
        puts("T: mission time, the hours until the reliability falls to the target");
    else if (!isnan(model->hours))
        printf("T: mission time, the hours until the reliability falls to %.15g\n", model->target);
    if (isnan(model->hours))
        puts("R: reliability after that many hours");
    else if (!isnan(model->target))
        printf("R: reliability after %.15g hours\n", model->hours);
    putchar('\n');

    json_t *rows = result->sweep ? sweep_rows(result->sweep) : outcome_rows(result->outcomes);
    table_print(rows);
    json_decref(rows);
}

static void print_break_even(const struct sweep *sweep, const struct break_even *break_even,
                             FILE *out)
{
    const char *names[] = {network_name(break_even->leader), network_name(break_even->follower)};
    if (break_even->tied)
        fprintf(out, "  none found: %s and %s are level\n", names[0], names[1]);
    else if (!break_even->crossing_count)
        fprintf(out, "  none found: %s is better than %s\n", names[0], names[1]);
    for (unsigned i = 0; i < break_even->crossing_count; i++) {
        double value = break_even->crossings[i];
        fprintf(out, "  %s = %.*g: %s is better below, %s from there up\n",
                sweep->range.parameter->name, sweep_digits(sweep, value, 5), value, names[i % 2],
                names[(i + 1) % 2]);
    }
}

void reliability_print_remarks(const struct reliability_result *result, FILE *out)
{
    const struct sweep *sweep = result->sweep;
    for (enum measure measure = 0; sweep && measure < MEASURE_COUNT; measure++) {
        if (!sweep_affects(sweep, measure))
            continue;
        fprintf(out, "\nBreak-even in %s:\n",
                measure == MEASURE_MISSION_TIME ? "mission time" : "reliability");
        for (unsigned pair = 0; pair < NETWORK_PAIRS; pair++)
            print_break_even(sweep, &sweep->break_evens[measure][pair], out);
    }
    if (result->note)
        fprintf(out, "\n%s\n", result->note);
}

void reliability_print_parameters(const struct reliability_model *model, bool with_values)
{
    json_t *rows = json_pack("[[ssss]]", "NAME", "DEFAULT", "RANGE", "MEANING");
    if (with_values)
        json_array_insert_new(json_array_get(rows, 0), 1, json_string("VALUE"));
    for (size_t i = 0; i < parameter_count; i++) {
        const struct parameter *parameter = &parameters[i];
        json_t *row = json_pack("[soos]", parameter->name, number_cell(parameter->usual),
                                json_sprintf("%.12g:%.12g", parameter->least, parameter->most),
                                parameter->meaning);
        double value = parameter_get(parameter, model);
        if (with_values)
            json_array_insert_new(row, 1,
                                  isnan(value) ? json_null() : json_sprintf("%.12g", value));
        json_array_append_new(rows, row);
    }
    table_print(rows);
    json_decref(rows);
    puts(
        "\nUnless it is set, a cable's rate follows from its length, wires, connectors and "
        "boards,\n"
        "and hub_rate is that of the thesis's FPGA: 1.2e-06 for 3 nodes, 1.9e-06 for 15.\n"
        "A part's four shares add up to 1. Those that are not set are scaled to make up the rest.");
}
