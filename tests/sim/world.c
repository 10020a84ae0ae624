#include "world.h"

#include <stdlib.h>

#include "config/topology_file.h"

static void write_deliver_list(const struct network_plan *plan, unsigned deaf_to, FILE *out)
{
    fputs("deliver = [", out);
    for (unsigned node = 0; node < plan->node_count; node++)
        if (!(deaf_to >> node & 1))
            fprintf(out, "\"%X:00F\", \"%08X:0000000F\",", node, node);
    fputs("];", out);
}

static void write_guardian(const struct node_plan *node, unsigned index, FILE *out)
{
    fputs("guardian = {", out);
    if (node->keeps_to_its_ids)
        fprintf(out, "ids = [\"%X:00F\", \"%08X:0000000F\"];", index, index);
    if (node->max_load > 0)
        fprintf(out, "max_load = %g;", node->max_load);
    fputs("};", out);
}

struct topology *world_read_topology(const struct network_plan *plan, unsigned hub)
{
    static const char *const wirings[] = {
        [SHARED] = "\"n%u\";",
        [DUAL] = "\"n%u\"; dual = true;",
        [ONLY_A] = "{ a = \"n%u\"; };",
        [ONLY_B] = "{ b = \"n%u\"; };",
    };
    char text[4096] = "";
    FILE *out = fmemopen(text, sizeof text, "w");
    fputs(plan->settings ? plan->settings : "", out);
    fprintf(out, "hubs = [\"a\", \"b\"]; bitrate = %u; data_bitrate = 4000000; interlinks = (",
            plan->bitrate);
    for (unsigned i = 0; i < plan->interlinks; i++)
        fprintf(out, "{ interface = \"il%u\"; bitrate = %u; },", i, plan->interlink_bitrate);
    fputs("); ports = (", out);
    for (unsigned i = 0; i < plan->node_count; i++) {
        const char *wiring = wirings[plan->nodes[i].place];
        int before = (int)strcspn(wiring, "%");
        fprintf(out, "{ interface = %.*s%u%s", before, wiring, i, wiring + before + 2);
        if (plan->nodes[i].deaf_to)
            write_deliver_list(plan, plan->nodes[i].deaf_to, out);
        write_guardian(&plan->nodes[i], i, out);
        fputs(plan->nodes[i].echo ? "echo = true;" : "", out);
        fputs("},", out);
    }
    for (unsigned i = 0; i < plan->spare_ports; i++)
        fprintf(out, "{ interface = \"spare%u\"; },", i);
    fputs(");", out);
    fclose(out);

    struct topology *topology = malloc(sizeof *topology);
    struct problem problem;
    if (!topology_parse(topology, text, strlen(text), &problem)) {
        problem_print(&problem, text, stderr);
        abort();
    }
    topology_select_hub(topology, hub);
    return topology;
}

void world_free_topology(struct topology *topology)
{
    topology_free(topology);
    free(topology);
}

static struct bus *add_bus(struct world *world, uint32_t bitrate)
{
    struct bus *bus = &world->buses[world->bus_count++];
    *bus = (struct bus){{bitrate, 4000000}, &world->log, .due_ns = NEVER};
    return bus;
}

static void attach_hub(struct world *world, struct bus *bus, unsigned hub, unsigned port)
{
    char name[24];
    snprintf(name, sizeof name, "hub %c to %.8s", 'a' + hub,
             world->hubs[hub].topology->ports[port].name);
    world->hubs[hub].adapters[port] = bus_attach(bus, name, world->plan.controller_depth);
}

static void wire_node(struct world *world, unsigned index)
{
    enum place place = world->plan.nodes[index].place;
    struct sim_node *node = &world->nodes[index];
    *node = (struct sim_node){.world = world, .index = index};
    struct bus *bus = NULL;
    for (unsigned hub = 0; hub < MAX_HUBS; hub++) {
        if (place == (hub ? ONLY_A : ONLY_B))
            continue;
        if (!bus || place == DUAL) {
            char name[24];
            snprintf(name, sizeof name, place == DUAL ? "n%u to %c" : "n%u", index, 'a' + hub);
            bus = add_bus(world, world->plan.bitrate);
            node->adapters[place == DUAL ? hub : 0] = bus_attach(bus, name, 1);
        }
        attach_hub(world, bus, hub, index);
    }
    sim_node_start(node);
}

struct world *world_create(const struct network_plan *plan, uint64_t seed)
{
    struct world *world = calloc(1, sizeof *world);
    if (!world)
        abort();
    world->plan = *plan;
    world->seed = seed;
    for (unsigned i = 0; i < MAX_HUBS; i++) {
        world->hubs[i].world = world;
        world->hubs[i].due_ns = NEVER;
        world->hubs[i].topology = world_read_topology(plan, i);
    }
    for (unsigned i = 0; i < plan->node_count; i++)
        wire_node(world, i);
    for (unsigned i = 0; i < plan->interlinks; i++) {
        struct bus *bus = add_bus(world, plan->interlink_bitrate);
        attach_hub(world, bus, 0, plan->node_count + i);
        attach_hub(world, bus, 1, plan->node_count + i);
    }
    return world;
}

void world_destroy(struct world *world)
{
    for (unsigned i = 0; i < MAX_HUBS; i++) {
        sim_hub_kill(&world->hubs[i]);
        world_free_topology(world->hubs[i].topology);
    }
    for (unsigned i = 0; i < world->plan.node_count; i++) {
        dual_node_destroy(world->nodes[i].dual);
        free(world->nodes[i].sent.items);
        free(world->nodes[i].received.items);
    }
    for (unsigned i = 0; i < world->bus_count; i++)
        bus_free(&world->buses[i]);
    free(world->log.items);
    free(world);
}

unsigned world_server(const struct world *world)
{
    return !instance_port_status(world->hubs[0].hub, 0).serving;
}

int64_t world_wake_ns(struct world *world)
{
    return 10 * NS_PER_US + random_below(&world->seed, (uint32_t)world->plan.longest_wake_ns);
}

static void wake_if_stirred(struct world *world, struct adapter **adapters, unsigned count,
                            int64_t *due_ns)
{
    bool stirred = false;
    for (unsigned i = 0; i < count; i++) {
        if (adapters[i] && adapters[i]->stirred) {
            adapters[i]->stirred = false;
            stirred = true;
        }
    }
    if (stirred)
        *due_ns = min_i64(*due_ns, world->now_ns + world_wake_ns(world));
}

static void wake_processes(struct world *world)
{
    for (struct sim_hub *hub = world->hubs; hub < world->hubs + MAX_HUBS; hub++)
        wake_if_stirred(world, hub->adapters, hub->topology->port_count, &hub->due_ns);
    for (unsigned i = 0; i < world->plan.node_count; i++)
        wake_if_stirred(world, world->nodes[i].adapters, NODE_LINKS, &world->nodes[i].due_ns);
}

static int64_t next_event_ns(const struct world *world)
{
    int64_t due_ns = NEVER;
    for (unsigned i = 0; i < world->bus_count; i++)
        due_ns = min_i64(due_ns, world->buses[i].due_ns);
    for (const struct sim_hub *hub = world->hubs; hub < world->hubs + MAX_HUBS; hub++)
        due_ns = min_i64(due_ns, hub->state == RUNNING ? hub->due_ns : NEVER);
    for (unsigned i = 0; i < world->plan.node_count; i++)
        due_ns = min_i64(due_ns, world->nodes[i].due_ns);
    return due_ns;
}

void world_run(struct world *world, int64_t duration_ns)
{
    int64_t end_ns = world->now_ns + duration_ns;
    wake_processes(world);
    for (int64_t due_ns = 0; (due_ns = next_event_ns(world)) <= end_ns;) {
        world->now_ns = max_i64(world->now_ns, due_ns);
        bool frame_ended = false;
        for (struct bus *bus = world->buses; bus < world->buses + world->bus_count; bus++) {
            if (bus->due_ns <= world->now_ns) {
                frame_ended |= bus->sender != NULL;
                bus_step(bus, &world->seed);
            }
        }
        if (frame_ended)
            wake_processes(world);
        for (struct sim_hub *hub = world->hubs; hub < world->hubs + MAX_HUBS; hub++)
            if (hub->state == RUNNING && hub->due_ns <= world->now_ns)
                sim_hub_step(hub);
        for (unsigned i = 0; i < world->plan.node_count; i++)
            if (world->nodes[i].due_ns <= world->now_ns)
                sim_node_step(&world->nodes[i]);
    }
    world->now_ns = end_ns;
}
