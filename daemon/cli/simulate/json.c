/* What `simulate --json` prints. docs/commands.md lists the fields. */
#include <math.h>

#include "cli/common/json_output.h"
#include "cli/simulate/results.h"
#include "report/json.h"

/* There and back through the thesis's prototype hub (its section 9.5). */
#define HUB_DELAY_S 310e-9

static json_t *outcome_json(struct outcome outcome)
{
    const struct flow_counts *counts = &outcome.counts;
    return json_pack("{s:o, s:o, s:o, s:o, s:f, s:o}", "deliveries",
                     report_count(counts->deliveries), "lost", report_count(counts->lost),
                     "doubled", report_count(counts->doubled), "reordered",
                     report_count(counts->reordered), "worst_delay_ms",
                     results_ms(counts->worst_delay_ns), "stray", report_count(outcome.strays));
}

/* These helpers give NULL when out of memory, and take it too. */
static json_t *with_fields(json_t *object, json_t *more)
{
    bool failed = json_object_update(object, more);
    json_decref(more);
    if (failed)
        json_decref(object);
    return failed ? NULL : object;
}

static json_t *with_item(json_t *array, json_t *item)
{
    if (json_array_append_new(array, item) == 0)
        return array;
    json_decref(array);
    return NULL;
}

static json_t *isolations_json(const struct trial *trial)
{
    const struct network *network = trial->network;
    json_t *list = json_array();
    for (unsigned i = 0; i < network->isolations.count; i++) {
        struct isolation each;
        if (!results_isolation(trial, i, &each))
            continue;
        json_t *until = each.until_ns == NEVER ? json_null() : json_real(results_ms(each.until_ns));
        list = with_item(list, json_pack("{s:s, s:s*, s:s?, s:f, s:o}", "port",
                                         network->settings.topology->ports[each.port].name, "hub",
                                         results_hub_name(network, each.hub), "cause",
                                         cause_name(each.cause), "at_ms", results_ms(each.at_ns),
                                         "until_ms", until));
    }
    return list;
}

static json_t *nodes_json(const struct trial *trial)
{
    const struct topology *topology = trial->network->settings.topology;
    json_t *list = json_array();
    FOR_EACH_PORT (port, topology_node_set(topology)) {
        json_t *node = json_pack("{s:s, s:b}", "port", topology->ports[port].name, "healthy",
                                 !(trial->network->aimed_at & port_bit(port)));
        list = with_item(list, with_fields(node, outcome_json(results_at(trial, port_bit(port)))));
    }
    return list;
}

static json_t *network_json(const struct trial *trial)
{
    const struct network_settings *settings = &trial->network->settings;
    struct outcome outcome = results_at(trial, outcome_healthy_nodes(trial->network));
    json_t *object = outcome_json(outcome);
    if (settings->kind == NETWORK_DAEMON) {
        object =
            with_fields(object, json_pack("{s:o}", "uncounted", report_count(outcome.uncounted)));
    } else if (settings->kind != NETWORK_BUS) {
        double rate = wire_equivalent_bus_rate(settings->topology->ports[0].rates.nominal,
                                               settings->kind == NETWORK_CANCENTRATE ? 1 : MAX_HUBS,
                                               HUB_DELAY_S);
        object = with_fields(object,
                             json_pack("{s:I}", "equivalent_bus_rate", (json_int_t)llround(rate)));
    }
    return with_fields(object, json_pack("{s:o, s:o, s:o}", "isolations", isolations_json(trial),
                                         "isolations_left_out",
                                         report_count(results_isolations_left_out(trial)), "nodes",
                                         nodes_json(trial)));
}

bool results_print_json(const struct run *run)
{
    json_t *all = json_object();
    for (const struct trial *trial = run->trials; trial < run->trials + run->trial_count; trial++)
        all = with_fields(all, json_pack("{s:o}", network_kind_name(trial->network->settings.kind),
                                         network_json(trial)));
    if (!all)
        return false;
    json_output(all, LAYOUT_ROUNDED);
    json_decref(all);
    return true;
}
