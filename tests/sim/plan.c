#include "plan.h"

#include <stdlib.h>

#include "config/topology_file.h"

struct plan plan_lone_hub(uint64_t seed, unsigned node_count, double load_percent)
{
    struct plan plan = {seed,
                        NETWORK_DAEMON,
                        .adapter = DEFAULT_ADAPTER,
                        .bitrate = 500000,
                        .interlink_bitrate = 500000,
                        .hub_delay_ms = 0.2,
                        .load_percent = load_percent,
                        .node_count = node_count};
    for (unsigned i = 0; i < node_count; i++)
        plan.nodes[i].weight = load_percent > 0;
    return plan;
}

struct plan plan_pair(uint64_t seed, const char *ports, double load_percent)
{
    static const char letters[] = "sdab";
    struct plan plan = plan_lone_hub(seed, (unsigned)strlen(ports), load_percent);
    plan.interlinks = 2;
    for (unsigned i = 0; i < plan.node_count; i++)
        plan.nodes[i].place = (enum place)(strchr(letters, ports[i]) - letters);
    return plan;
}

void plan_set_pattern(struct plan *plan, enum pattern pattern)
{
    for (unsigned i = 0; i < plan->node_count; i++)
        plan->nodes[i].pattern = pattern;
}

static void write_ids_of(unsigned node, FILE *out)
{
    fprintf(out, "\"%X:00F\", \"%08X:0000000F\",", node, node);
}

static void write_port(const struct plan *plan, unsigned index, FILE *out)
{
    const struct node_plan *node = &plan->nodes[index];
    if (node->place >= ONLY_A)
        fprintf(out, "  { interface = { %c = \"n%u\"; };", node->place == ONLY_A ? 'a' : 'b',
                index);
    else
        fprintf(out, "  { interface = \"n%u\";%s", index,
                node->place == DUAL ? " dual = true;" : "");
    if (node->bitrate)
        fprintf(out, " bitrate = %u;", node->bitrate);
    if (node->deaf_to) {
        fputs(" deliver = [", out);
        for (unsigned other = 0; other < plan->node_count; other++)
            if (!(node->deaf_to >> other & 1))
                write_ids_of(other, out);
        fputs("];", out);
    }
    if (node->keeps_to_its_ids || node->max_load > 0) {
        fprintf(out, " guardian = { max_load = %g;", node->max_load > 0 ? node->max_load : 100);
        if (node->keeps_to_its_ids) {
            fputs(" ids = [", out);
            write_ids_of(index, out);
            fputs("];", out);
        }
        fputs(" };", out);
    }
    fputs(node->echo ? " echo = true; },\n" : " },\n", out);
}

void plan_write_topology(const struct plan *plan, FILE *out)
{
    fprintf(out, "bitrate = %u; data_bitrate = 4000000; hub_delay_ms = %g; %s\n", plan->bitrate,
            plan->hub_delay_ms, plan->settings ? plan->settings : "");
    if (plan->interlinks) {
        fputs("hubs = [\"a\", \"b\"]; interlinks = (\n", out);
        for (unsigned i = 0; i < plan->interlinks; i++)
            fprintf(out, "  { name = \"il%u\"; interface = \"il%u\"; bitrate = %u; },\n", i, i,
                    plan->interlink_bitrate);
        fputs("); ", out);
    }
    fputs("ports = (\n", out);
    for (unsigned i = 0; i < plan->node_count; i++)
        write_port(plan, i, out);
    for (unsigned i = 0; i < plan->spare_ports; i++)
        fprintf(out, "  { interface = \"spare%u\"; },\n", i);
    fputs(");\n", out);
}

void plan_read_topology(const struct plan *plan, struct topology *topology)
{
    char text[4096] = "";
    FILE *out = fmemopen(text, sizeof text, "w");
    plan_write_topology(plan, out);
    fclose(out);
    struct problem problem;
    if (!topology_parse(topology, text, strlen(text), &problem)) {
        problem_print(&problem, text, stderr);
        abort();
    }
}

void plan_print(const struct plan *plan, FILE *out)
{
    static const char *const patterns[] = {"counting", "constant", "half constant", "cycling",
                                           "transfers"};
    fprintf(out, "seed %llu on %s, ", (unsigned long long)plan->seed,
            network_kind_name(plan->network));
    if (plan->network == NETWORK_DAEMON)
        fprintf(out, "adapter %s", adapter_kind_name(plan->adapter));
    else
        fprintf(out, "policy %s", plan->policy == POLICY_PROPOSED ? "proposed" : "prototype");
    fprintf(out, ", %g %% load\n", plan->load_percent);
    plan_write_topology(plan, out);
    for (const struct node_plan *node = plan->nodes; node < plan->nodes + plan->node_count;
         node++) {
        if (node->period_ms > 0)
            fprintf(out, "n%td: every %g ms", node - plan->nodes, node->period_ms);
        else if (node->weight)
            fprintf(out, "n%td: weight %u", node - plan->nodes, node->weight);
        else
            continue;
        fprintf(out, ", %s, burst %u%s%s\n", patterns[node->pattern], node->burst,
                node->extended ? ", extended" : "", node->long_frames ? ", some FD" : "");
    }
}
