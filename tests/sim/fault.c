#include "fault.h"

static void set_powered(struct sim_hub *hub, bool powered)
{
    for (unsigned i = 0; i < hub->topology->port_count; i++)
        if (hub->adapters[i])
            adapter_set_up(hub->adapters[i], powered, hub->world->now_ns);
}

static void note_stranded(struct fault *fault, const struct bus *bus)
{
    for (const struct adapter *adapter = bus->adapters;
         adapter < bus->adapters + bus->adapter_count; adapter++)
        for (unsigned i = 0; i < adapter->out.count && i <= adapter->depth; i++)
            if (adapter->tec && fault->stranded_count < MOST_STRANDED)
                fault->stranded[fault->stranded_count++] = queue_at(&adapter->out, i)->frame;
}

static void play_hub_fault(struct world *world, struct fault *fault)
{
    struct sim_hub *hub = &world->hubs[fault->hub];
    if (fault->kind == HUB_STOP) {
        pair_leave(hub->hub->pair);
        hub->due_ns = world->now_ns;
    } else {
        hub->fate = fault->kind == HUB_FREEZE ? FROZEN : DEAD;
        hub->writes_until_fate = random_below(&world->seed, 8);
    }
    while (hub->state == RUNNING) {
        hub->thaw_ns = world->now_ns + 20 * NS_PER_US + fault->duration_ns;
        world_run(world, 20 * NS_PER_US);
    }

    if (fault->kind == HUB_POWER_LOSS)
        set_powered(hub, false);
    world_run(world, fault->duration_ns);
    for (unsigned i = 0; fault->kind == HUB_POWER_LOSS && i < world->plan.node_count; i++)
        if (hub->adapters[i])
            note_stranded(fault, hub->adapters[i]->bus);
    if (fault->kind == HUB_POWER_LOSS)
        set_powered(hub, true);
    if (fault->kind == HUB_FREEZE)
        sim_hub_thaw(hub);
    else
        sim_hub_start(hub);
}

static void set_broken(struct world *world, struct fault *fault, unsigned port, bool broken)
{
    const struct sim_hub *hub = &world->hubs[fault->hub];
    struct adapter *adapter = hub->adapters[hub->topology->index_at[port]];
    if (!broken && port < world->plan.node_count)
        note_stranded(fault, adapter->bus);
    if (fault->kind == LINK_DOWN || fault->kind == INTERLINKS_DOWN)
        adapter_set_up(adapter, !broken, world->now_ns);
    else if (fault->kind == LINK_NOISE)
        adapter->noisy = broken;
    else
        adapter->cut = broken;
    bus_kick(adapter->bus, world->now_ns);
}

static void set_all_broken(struct world *world, struct fault *fault, bool broken)
{
    if (fault_is_of_link(fault))
        set_broken(world, fault, fault->port, broken);
    for (unsigned i = 0; !fault_is_of_link(fault) && i < world->plan.interlinks; i++)
        set_broken(world, fault, world->plan.node_count + i, broken);
}

void fault_play(struct world *world, struct fault *fault)
{
    fault->start_ns = world->now_ns;
    if (fault_is_of_hub(fault)) {
        play_hub_fault(world, fault);
    } else if (fault->kind == HANDOVER) {
        pair_hand_over(world->hubs[fault->hub].hub->pair);
        world->hubs[fault->hub].due_ns = world->now_ns;
    } else {
        set_all_broken(world, fault, true);
        world_run(world, fault->duration_ns);
        set_all_broken(world, fault, false);
    }
    fault->end_ns = world->now_ns;
}

bool fault_parts_the_hubs(const struct world *world, const struct fault *fault)
{
    if (fault_is_of_link(fault))
        return fault->port >= world->plan.node_count && world->plan.interlinks == 1;
    return fault->kind == INTERLINKS_DOWN || fault->kind == INTERLINKS_CUT;
}

void fault_print(const struct world *world, const struct fault *fault, FILE *out)
{
    static const char *const names[] = {
        "crash",     "power loss", "freeze",     "clean stop",      "handover",
        "link down", "link cut",   "link noise", "interlinks down", "interlinks cut",
    };
    fprintf(out, "%9.3f to %.3f ms: %s at hub %c %s\n", ns_to_ms(fault->start_ns),
            ns_to_ms(fault->end_ns), names[fault->kind], 'a' + fault->hub,
            fault_is_of_link(fault) ? world->hubs[0].topology->ports[fault->port].name : "");
}
