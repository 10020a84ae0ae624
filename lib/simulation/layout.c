/* Builds each kind of network from a topology. */
#include <stdlib.h>

#include "simulation/network.h"

enum {
    /* The thesis gives no value for a dual node's timer. This is some 75 frames of the longest
     * kind. */
    DUAL_TIMEOUT_BITS = 10000,
    MOST_TAPS_ON_LINK = 1 + MAX_HUBS,
    /* The streams of random numbers. Stream 0 is the faults'. */
    FIRST_DAEMON_STREAM = 1,
    FIRST_NODE_STREAM = FIRST_DAEMON_STREAM + MAX_HUBS,
    FIRST_LIBRARY_STREAM = FIRST_NODE_STREAM + MAX_PORTS,
};

static void on_unit_verdict(void *context, const struct wire_link *link, int64_t sample_ns)
{
    struct network *network = context;
    FOR_EACH_PORT (port, topology_port_set(network->settings.topology))
        if (network->cables[port][0].link == link || network->cables[port][1].link == link)
            network_note_verdict(network, port, link->hub, link->unit.verdict, sample_ns);
}

static void on_daemon_verdict(void *context, const struct hub_interface *interface,
                              struct verdict verdict, int64_t now_ns)
{
    network_note_verdict(context, interface->port, interface->process->topology->self, verdict,
                         now_ns);
}

static void on_daemon_event(void *context, const struct hub_process *process,
                            const struct event *event)
{
    const struct network_listener *listener = &((struct network *)context)->settings.listener;
    if (listener->on_daemon_event)
        listener->on_daemon_event(listener->context, process->topology->self, event);
}

static void on_bit(void *context, const struct wire *wire, int64_t start_ns)
{
    struct network *network = context;
    const struct network_listener *listener = &network->settings.listener;
    for (unsigned i = 0; i < network->signal_count; i++) {
        struct signal *signal = &network->signals[i];
        if (signal->wire == wire && *signal->level != signal->reported) {
            signal->reported = *signal->level;
            listener->on_level(listener->context, i, signal->reported, start_ns);
        }
    }
}

/* Named NAME, NAME.HUB, or either with a suffix. */
static void add_signal(struct network *network, const char *name, unsigned hub, const char *suffix,
                       const struct wire *wire, const bool *level)
{
    struct signal *signal = &network->signals[network->signal_count++];
    *signal = (struct signal){.wire = wire, .level = level, .reported = RECESSIVE};
    snprintf(signal->name, sizeof signal->name, "%s%s%s%s", name, hub == BOTH_HUBS ? "" : ".",
             hub == BOTH_HUBS ? "" : network->settings.topology->hubs[hub], suffix);
}

static struct wire *add_wire(struct network *network, unsigned hub_count, struct bit_rates rates,
                             unsigned most_links)
{
    const struct network_settings *settings = &network->settings;
    struct wire_listener listener = {network, on_unit_verdict,
                                     settings->listener.on_level ? on_bit : NULL};
    struct wire *wire =
        wire_create(&(struct wire_settings){hub_count, settings->policy, rates, most_links,
                                            most_links, listener, settings->steps_every_bit},
                    network->now_ns);
    if (wire)
        network->wires[network->wire_count++] = wire;
    return wire;
}

/* `second` is NULL but for a simplified node. */
static void attach_by_tap(struct node *node, const struct cable *cable, struct wire_link *second)
{
    node->attachment.taps[0] =
        wire_add_tap(cable->wire, cable->link, second, (struct can_modes){0}, node_listener(node));
}

/* On one wire, FD frames go at the slowest data rate that any port names. */
static struct bit_rates common_rates(const struct topology *topology)
{
    struct bit_rates rates = {topology->ports[0].rates.nominal, 0};
    FOR_EACH_PORT (port, topology_node_set(topology)) {
        uint32_t data = topology->ports[port].rates.data;
        rates.data = data && (!rates.data || data < rates.data) ? data : rates.data;
    }
    return rates;
}

static void add_port_signals(struct network *network, unsigned port, unsigned hub,
                             const struct cable *cable)
{
    const char *name = network->settings.topology->ports[port].name;
    add_signal(network, name, hub, "", cable->wire, &cable->link->down_level);
    add_signal(network, name, hub, ".up", cable->wire, &cable->link->up_level);
}

/* A bus, or one bit-coupling hub. */
static bool build_one_coupler(struct network *network, unsigned hub_count)
{
    struct wire *wire =
        add_wire(network, hub_count, common_rates(network->settings.topology), network->node_count);
    if (!wire)
        return false;
    add_signal(network, "bus", BOTH_HUBS, "", wire, &wire->hubs[0].coupled);
    for (unsigned port = 0; port < network->node_count; port++) {
        struct cable *cable = &network->cables[port][0];
        *cable = (struct cable){wire, .link = wire_add_link(wire, 0, INPUT_NODE)};
        attach_by_tap(&network->nodes[port], cable, NULL);
        if (hub_count)
            add_port_signals(network, port, BOTH_HUBS, cable);
    }
    return true;
}

static void attach_to_coupling_hubs(struct node *node, enum port_kind kind,
                                    const struct cable *cables)
{
    struct attachment *attachment = &node->attachment;
    if (kind == KIND_SINGLE) {
        attach_by_tap(node, &cables[!cables[0].wire], NULL);
    } else if (kind == KIND_SHARED) {
        attach_by_tap(node, &cables[0], cables[1].link);
    } else {
        attachment->kind = ATTACHED_BY_DUAL_TAP;
        dual_tap_init(&attachment->dual, cables[0].wire,
                      (struct wire_link *[]){cables[0].link, cables[1].link},
                      DUAL_TIMEOUT_BITS * cables[0].wire->bit_ns, node_listener(node));
        for (unsigned hub = 0; hub < MAX_HUBS; hub++)
            attachment->taps[hub] = attachment->dual.sides[hub].tap;
    }
}

static bool build_replicated_star(struct network *network)
{
    const struct topology *topology = network->settings.topology;
    struct wire *wire =
        add_wire(network, MAX_HUBS, common_rates(topology), MAX_HUBS * topology->port_count);
    if (!wire)
        return false;
    for (unsigned hub = 0; hub < MAX_HUBS; hub++)
        add_signal(network, "bus", hub, "", wire, &wire->hubs[hub].coupled);
    FOR_EACH_PORT (port, topology_port_set(topology)) {
        const struct port_settings *settings = &topology->ports[port];
        for (unsigned hub = 0; hub < MAX_HUBS; hub++) {
            struct cable *cable = &network->cables[port][hub];
            if (settings->kind == KIND_INTERLINK) {
                *cable = (struct cable){wire, .link = wire_add_link(wire, !hub, INPUT_SUBLINK)};
                add_signal(network, settings->name, hub, "", wire, &cable->link->up_level);
            } else if (settings->interfaces[hub][0]) {
                *cable = (struct cable){wire, .link = wire_add_link(wire, hub, INPUT_NODE)};
                add_port_signals(network, port, settings->kind == KIND_SINGLE ? BOTH_HUBS : hub,
                                 cable);
            }
        }
        if (settings->kind != KIND_INTERLINK)
            attach_to_coupling_hubs(&network->nodes[port], settings->kind, network->cables[port]);
    }
    return true;
}

static bool attach_library(struct network *network, unsigned port)
{
    const struct topology *topology = network->settings.topology;
    const struct cable *cables = network->cables[port];
    struct attachment *attachment = &network->nodes[port].attachment;
    attachment->kind = ATTACHED_BY_LIBRARY;
    attachment->library = (struct library_link){
        .listener = node_listener(&network->nodes[port]),
        .prng = prng_stream(network->settings.seed, FIRST_LIBRARY_STREAM + port),
        .timeout_ns = topology->replication.timeout_ns,
        .longest_wake_ns = topology->ports[port].hub_delay_ns,
    };
    library_link_attach(&attachment->library, (struct wire *[]){cables[0].wire, cables[1].wire},
                        (struct wire_link *[]){cables[0].link, cables[1].link});
    for (unsigned hub = 0; hub < MAX_HUBS; hub++)
        attachment->taps[hub] = attachment->library.adapters[hub].tap;
    return attachment_set_power(attachment, true, network->now_ns);
}

static enum adapter_kind choose_adapter(const struct network_settings *settings, unsigned port)
{
    if (settings->topology->ports[port].adapter)
        return settings->topology->ports[port].adapter;
    return settings->adapter ? settings->adapter : DEFAULT_ADAPTER;
}

/* A dual port has a wire to each daemon. Any other has one, which both may be on. */
static bool wire_daemon_port(struct network *network, unsigned port)
{
    const struct port_settings *settings = &network->settings.topology->ports[port];
    bool is_dual = settings->kind == KIND_DUAL;
    struct cable cable = {0};
    for (unsigned hub = 0; hub < network->daemon_count; hub++) {
        if (!settings->interfaces[hub][0])
            continue;
        if (!cable.wire || is_dual) {
            cable.wire = add_wire(network, 0, settings->rates, MOST_TAPS_ON_LINK);
            if (!cable.wire)
                return false;
            cable.link =
                settings->kind == KIND_INTERLINK ? NULL : wire_add_link(cable.wire, 0, INPUT_NODE);
            add_signal(network, settings->name, is_dual ? hub : BOTH_HUBS, "", cable.wire,
                       &cable.wire->hubs[0].coupled);
        }
        cable.hub_link = wire_add_link(cable.wire, 0, INPUT_NODE);
        cable.interface = hub_process_attach(&network->daemons[hub], port,
                                             choose_adapter(&network->settings, port), cable.wire,
                                             cable.hub_link);
        network->cables[port][hub] = cable;
    }
    if (cable.link && !is_dual)
        attach_by_tap(&network->nodes[port], &cable, NULL);
    return !is_dual || attach_library(network, port);
}

static bool build_daemons(struct network *network)
{
    const struct topology *topology = network->settings.topology;
    while (network->daemon_count < (topology->interlink_count ? MAX_HUBS : 1U)) {
        unsigned hub = network->daemon_count++;
        if (!hub_process_init(
                &network->daemons[hub], topology, hub,
                prng_stream(network->settings.seed, FIRST_DAEMON_STREAM + hub),
                (struct hub_process_listener){network, on_daemon_verdict, on_daemon_event}))
            return false;
    }
    FOR_EACH_PORT (port, topology_port_set(topology))
        if (!wire_daemon_port(network, port))
            return false;
    return true;
}

bool layout_build(struct network *network)
{
    const struct topology *topology = network->settings.topology;
    network->nodes = calloc(topology_node_ports(topology), sizeof *network->nodes);
    network->signals =
        calloc(MAX_HUBS * (1 + 2 * (size_t)topology->port_count), sizeof *network->signals);
    if (!network->nodes || !network->signals)
        return false;
    network->node_count = topology_node_ports(topology);
    for (unsigned port = 0; port < network->node_count; port++)
        node_init(&network->nodes[port], network, port,
                  prng_stream(network->settings.seed, FIRST_NODE_STREAM + port));

    enum network_kind kind = network->settings.kind;
    if (kind == NETWORK_DAEMON)
        return build_daemons(network);
    return kind == NETWORK_RECANCENTRATE ? build_replicated_star(network)
                                         : build_one_coupler(network, kind == NETWORK_CANCENTRATE);
}
