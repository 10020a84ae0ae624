/* Puts each fault on the part of a network that its target stands for, and takes it off again. */
#include <stdlib.h>

#include "simulation/network.h"

bool network_has_target(enum network_kind kind, const struct fault *fault,
                        struct fault_target target, const struct topology *topology)
{
    bool has_two_hubs = kind >= NETWORK_RECANCENTRATE && topology->interlink_count;
    if (target.port == NO_PORT)
        return fault->place == ON_INTERLINKS
                   ? has_two_hubs
                   : kind != NETWORK_BUS || fault_is_of_cable(fault->kind);
    if (fault->kind == FAULT_PARTITION)
        return kind == NETWORK_BUS;
    if (fault->kind == FAULT_DOWN)
        return kind == NETWORK_DAEMON;
    return has_two_hubs || topology->ports[target.port].kind != KIND_INTERLINK;
}

static bool is_daemon(const struct network *network)
{
    return network->settings.kind == NETWORK_DAEMON;
}

/* With one hub in place of two, a fault of either is that hub's. */
static unsigned hub_of(const struct network *network, struct fault_target target)
{
    return network->settings.kind >= NETWORK_RECANCENTRATE ? target.hub : 0;
}

static bool disturb_hub_outputs(struct network *network, const struct fault *fault, unsigned hub)
{
    bool on_ports = fault->place != ON_INTERLINKS;
    bool on_interlinks = fault->place != ON_PORTS;
    if (!is_daemon(network)) {
        struct wire *wire = network->wires[0];
        struct coupling_hub *coupler = &wire->hubs[hub];
        return (!on_ports || fault_disturb_line(fault, wire, &coupler->to_links, &network->prng,
                                                network->now_ns)) &&
               (!on_interlinks || fault_disturb_line(fault, wire, &coupler->to_sublinks,
                                                     &network->prng, network->now_ns));
    }
    const struct topology *topology = network->settings.topology;
    FOR_EACH_PORT (port, topology_port_set(topology)) {
        const struct cable *cable = &network->cables[port][hub];
        if (cable->wire &&
            (topology->ports[port].kind == KIND_INTERLINK ? on_interlinks : on_ports) &&
            !fault_disturb_line(fault, cable->wire, &cable->hub_link->up, &network->prng,
                                network->now_ns))
            return false;
    }
    return true;
}

/* The link of one hub's side that the fault acts on, or NULL. */
static struct wire_link *find_link(const struct network *network, const struct fault *fault,
                                   struct fault_target target, unsigned hub)
{
    const struct cable *cable = &network->cables[target.port][hub];
    enum port_kind kind = network->settings.topology->ports[target.port].kind;
    if (network->settings.kind < NETWORK_RECANCENTRATE)
        return cable->link;
    if (!target_has_side(target, hub))
        return NULL;
    if (!is_daemon(network) || kind == KIND_SINGLE || kind == KIND_DUAL)
        return cable->link;
    /* Both daemons are on this wire. A fault of all of it must not be played twice. */
    if (target.hub != BOTH_HUBS)
        return cable->hub_link;
    if (kind == KIND_SHARED)
        return hub ? NULL : cable->link;
    return hub && fault->kind != FAULT_STUCK_RECESSIVE ? NULL : cable->hub_link;
}

static bool disturb(struct network *network, const struct fault *fault, struct fault_target target)
{
    if (target.port == NO_PORT)
        return disturb_hub_outputs(network, fault, hub_of(network, target));
    for (unsigned hub = 0; hub < MAX_HUBS; hub++) {
        struct wire_link *link = find_link(network, fault, target, hub);
        if (link && !fault_disturb_link(fault, network->cables[target.port][hub].wire, link,
                                        &network->prng, network->now_ns))
            return false;
    }
    return true;
}

static bool schedule_fault(struct network *network, const struct fault *fault,
                           struct fault_target target)
{
    struct played_fault *all = realloc(network->faults, (network->fault_count + 1) * sizeof *all);
    if (!all)
        return false;
    network->faults = all;
    all[network->fault_count++] =
        (struct played_fault){*fault, target, network->now_ns + fault->at_ns,
                              .end_ns = fault_end_ns(fault, network->now_ns)};
    return !fault_is_of_cable(fault->kind) || disturb(network, fault, target);
}

bool network_add_fault(struct network *network, const struct fault *fault, struct problem *problem)
{
    const struct topology *topology = network->settings.topology;
    struct fault_target target;
    if (!target_find(topology, fault, &target, problem))
        return false;
    network->aimed_at |= target.port == NO_PORT ? 0 : port_bit(target.port);
    if (!network_has_target(network->settings.kind, fault, target, topology))
        return true;
    if (!schedule_fault(network, fault, target))
        return PROBLEM(problem, 0, "out of memory");
    injection_run(network);
    return true;
}

static bool is_hub_fault(const struct network *network, const struct played_fault *played,
                         unsigned hub)
{
    return played->is_in_force && played->target.port == NO_PORT &&
           !fault_is_of_cable(played->fault.kind) && hub_of(network, played->target) == hub;
}

/* A bit for each kind of fault that is in force on the hub itself. */
static unsigned hub_fault_kinds(const struct network *network, unsigned hub)
{
    unsigned kinds = 0;
    for (unsigned i = 0; i < network->fault_count; i++)
        kinds |= is_hub_fault(network, &network->faults[i], hub)
                     ? 1U << network->faults[i].fault.kind
                     : 0;
    return kinds;
}

/* An interface is down while a fault says so, or while its hub has no power. */
static void follow_interface_faults(struct network *network, unsigned hub)
{
    struct hub_process *daemon = &network->daemons[hub];
    port_set down = hub_fault_kinds(network, hub) & 1U << FAULT_OFF ? ~(port_set)0 : 0;
    for (unsigned i = 0; i < network->fault_count; i++) {
        const struct played_fault *played = &network->faults[i];
        if (played->is_in_force && played->fault.kind == FAULT_DOWN &&
            target_has_side(played->target, hub))
            down |= port_bit(played->target.port);
    }
    for (unsigned i = 0; i < daemon->interface_count; i++)
        adapter_set_up(&daemon->interfaces[i].adapter,
                       !(down & port_bit(daemon->interfaces[i].port)), network->now_ns);
}

static void strike_daemon(struct hub_process *daemon, const struct played_fault *played,
                          int64_t now_ns)
{
    const struct fault *fault = &played->fault;
    if (fault->kind == FAULT_STOP)
        hub_process_stop(daemon, fault->keeps_sockets, now_ns);
    else if (fault->after_writes != ANY_WRITE)
        daemon->fate =
            (struct process_fate){fault->kind == FAULT_KILL ? PROCESS_DEAD : PROCESS_FROZEN,
                                  fault->after_writes, fault->in_write, played->end_ns};
    else if (fault->kind == FAULT_FREEZE)
        hub_process_freeze(daemon);
    else
        hub_process_kill(daemon, now_ns);
}

static void follow_daemon_fault(struct network *network, const struct played_fault *played)
{
    unsigned hub = played->target.hub;
    struct hub_process *daemon = &network->daemons[hub];
    unsigned kinds = hub_fault_kinds(network, hub);
    if (played->is_in_force)
        strike_daemon(daemon, played, network->now_ns);
    follow_interface_faults(network, hub);
    if (played->is_in_force)
        return;
    if (played->fault.kind != FAULT_FREEZE && !(kinds & ~(1U << FAULT_FREEZE)))
        network->is_out_of_memory |=
            !hub_process_restart(daemon, played->fault.keeps_sockets, network->now_ns);
    if (kinds & 1U << FAULT_FREEZE)
        hub_process_freeze(daemon);
    else
        hub_process_thaw(daemon, network->now_ns);
}

/* A bit-coupling hub has no program, so each of these faults just takes its power. */
static void follow_coupling_hub_faults(struct network *network, unsigned hub)
{
    struct wire *wire = network->wires[0];
    bool is_on = !hub_fault_kinds(network, hub);
    if (is_on == wire->hubs[hub].is_on)
        return;
    wire_set_hub_power(wire, hub, is_on, network->now_ns);
    FOR_EACH_PORT (port, topology_port_set(network->settings.topology))
        for (const struct cable *cable = network->cables[port];
             cable < network->cables[port] + MAX_HUBS; cable++)
            if (cable->link && cable->link->hub == hub)
                network_note_verdict(network, port, hub,
                                     (struct verdict){is_on ? PORT_IDLE : PORT_ABSENT, CAUSE_NONE},
                                     network->now_ns);
}

/* A wire keeps the time of its own disturbances. */
static void follow_fault(struct network *network, const struct played_fault *played)
{
    if (fault_is_of_cable(played->fault.kind))
        return;
    if (played->fault.kind == FAULT_DOWN) {
        for (unsigned hub = 0; hub < network->daemon_count; hub++)
            follow_interface_faults(network, hub);
    } else if (played->target.port != NO_PORT) {
        node_follow_faults(&network->nodes[played->target.port], network->now_ns);
    } else if (is_daemon(network)) {
        follow_daemon_fault(network, played);
    } else {
        follow_coupling_hub_faults(network, hub_of(network, played->target));
    }
}

void injection_run(struct network *network)
{
    network->fault_due_ns = NEVER;
    for (unsigned i = 0; i < network->fault_count; i++) {
        struct played_fault *played = &network->faults[i];
        bool has_begun = played->start_ns <= network->now_ns;
        bool is_over = played->end_ns <= network->now_ns;
        if (played->is_in_force != (has_begun && !is_over)) {
            played->is_in_force = !played->is_in_force;
            follow_fault(network, played);
        }
        if (!is_over)
            network->fault_due_ns =
                min_i64(network->fault_due_ns, has_begun ? played->end_ns : played->start_ns);
    }
}
