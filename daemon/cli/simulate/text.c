/* What `simulate` prints for people. */
#include <inttypes.h>

#include "cli/common/table.h"
#include "cli/simulate/results.h"
#include "report/json.h"

/* A port that comes and goes must not hide the others. */
enum {
    MOST_ROWS_OF_PORT = 3,
    MOST_ROWS_OF_NETWORK = 12,
};

static json_t *add_row(json_t *rows, json_t *first_cell)
{
    json_t *row = json_pack("[o]", first_cell);
    return json_array_append_new(rows, row) == 0 ? row : NULL;
}

static void add_heading(json_t *rows, const struct run *run, const char *title)
{
    json_t *row = add_row(rows, json_string(title));
    for (unsigned i = 0; i < run->trial_count; i++)
        json_array_append_new(
            row, json_string(network_kind_name(run->trials[i].network->settings.kind)));
}

static void add_totals(json_t *rows, const struct run *run)
{
    add_heading(rows, run, "Between healthy nodes");
    json_t *deliveries = add_row(rows, json_string("  deliveries due"));
    json_t *lost = add_row(rows, json_string("  lost"));
    json_t *doubled = add_row(rows, json_string("  doubled"));
    json_t *reordered = add_row(rows, json_string("  reordered"));
    json_t *delay = add_row(rows, json_string("  worst delay, ms"));
    json_t *strays = json_pack("[s]", "  stray frames");
    bool has_strays = false;
    for (const struct trial *trial = run->trials; trial < run->trials + run->trial_count; trial++) {
        struct outcome outcome = results_at(trial, outcome_healthy_nodes(trial->network));
        const struct flow_counts *counts = &outcome.counts;
        json_array_append_new(deliveries, report_count(counts->deliveries));
        json_array_append_new(lost, report_count(counts->lost));
        json_array_append_new(doubled, report_count(counts->doubled));
        json_array_append_new(reordered, report_count(counts->reordered));
        json_array_append_new(delay,
                              counts->lost == counts->deliveries
                                  ? json_null()
                                  : json_sprintf("%.3f", results_ms(counts->worst_delay_ns)));
        json_array_append_new(strays, report_count(outcome.strays));
        has_strays |= outcome.strays != 0;
    }
    if (has_strays)
        json_array_append(rows, strays);
    json_decref(strays);
}

static void add_nodes(json_t *rows, const struct run *run)
{
    const struct topology *topology = run->plan->topology;
    add_heading(rows, run, "Healthy nodes' frames lost at");
    FOR_EACH_PORT (port, topology_node_set(topology)) {
        bool is_faulty = run->trials[0].network->aimed_at & port_bit(port);
        json_t *row = add_row(
            rows, json_sprintf("  %s%s", topology->ports[port].name, is_faulty ? " (faulty)" : ""));
        for (unsigned i = 0; i < run->trial_count; i++)
            json_array_append_new(
                row, report_count(results_at(&run->trials[i], port_bit(port)).counts.lost));
    }
}

static void print_isolation(const struct network *network, const struct isolation *isolation)
{
    const char *hub = results_hub_name(network, isolation->hub);
    printf("%s%s%s isolated %s (%s) from %.3f ms", network_kind_name(network->settings.kind),
           hub ? "'s hub " : "", hub ? hub : "",
           network->settings.topology->ports[isolation->port].name, cause_name(isolation->cause),
           results_ms(isolation->at_ns));
    if (isolation->until_ns == NEVER)
        puts(" to the end.");
    else
        printf(" to %.3f ms.\n", results_ms(isolation->until_ns));
}

static void print_isolations(const struct trial *trial)
{
    const struct network *network = trial->network;
    const char *name = network_kind_name(network->settings.kind);
    unsigned rows_of[MAX_PORTS] = {0};
    unsigned rows = 0;
    uint64_t more = results_isolations_left_out(trial);
    for (unsigned i = 0; i < network->isolations.count; i++) {
        struct isolation isolation;
        if (!results_isolation(trial, i, &isolation))
            continue;
        if (rows < MOST_ROWS_OF_NETWORK && rows_of[isolation.port] < MOST_ROWS_OF_PORT) {
            print_isolation(network, &isolation);
            rows_of[isolation.port]++;
            rows++;
        } else {
            more++;
        }
    }
    if (more)
        printf("%s made %" PRIu64 " more isolation%s; see --json.\n", name, more,
               more == 1 ? "" : "s");
    else if (!rows)
        printf("%s isolated nobody.\n", name);
}

void results_print_text(const struct run *run)
{
    const struct traffic *traffic = run->traffic;
    printf("Played %" PRIu64 " frame%s over %.3f s", traffic->played,
           traffic->played == 1 ? "" : "s", ns_to_seconds(run->now_ns));
    if (traffic->left_out)
        printf(", and left out %" PRIu64, traffic->left_out);
    puts(".\n");

    json_t *rows = json_array();
    add_totals(rows, run);
    add_nodes(rows, run);
    table_print(rows);
    json_decref(rows);

    const char *gap = "\n";
    for (unsigned i = 0; i < run->trial_count; i++) {
        if (run->trials[i].network->settings.kind == NETWORK_BUS)
            continue;
        fputs(gap, stdout);
        gap = "";
        print_isolations(&run->trials[i]);
    }
}
