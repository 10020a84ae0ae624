#include "analysis/learn/dbc_proposal.h"

#include <assert.h>
#include <math.h>
#include <string.h>

#include "base/text.h"
#include "base/units.h"

enum {
    LEAST_BITRATE = 1000,
    MOST_BITRATE = 1000000,
};

struct proposal_builder {
    const struct dbc *dbc;
    const struct learning_options *options;
    struct proposal *proposal;
    uint8_t port_of[DBC_MAX_NODES];
    bool j1939;
};

static bool sends(const struct dbc *dbc, unsigned node)
{
    for (size_t i = 0; i < dbc->message_count; i++)
        if (dbc_is_sender(&dbc->messages[i], node))
            return true;
    return false;
}

static bool is_taken(const struct proposal *proposal, const char *name)
{
    for (unsigned i = 0; i + 1 < proposal->port_count; i++)
        if (strcmp(proposal->ports[i].name, name) == 0)
            return true;
    return false;
}

/* Long names are truncated. If that makes two the same, the later one gets a number. */
static struct proposed_port *add_port(struct proposal *proposal, const char *name)
{
    assert(proposal->port_count < MAX_PORTS);
    unsigned index = proposal->port_count++;
    struct proposed_port *port = &proposal->ports[index];
    snprintf(port->interface, sizeof port->interface, "can%u", index);
    text_copy_cut(port->name, sizeof port->name, name);
    for (uint8_t number = 2; is_taken(proposal, port->name); number++) {
        text_copy_cut(port->name, sizeof port->name - strlen("~255"), name);
        snprintf(port->name + strlen(port->name), sizeof "~255", "~%u", number);
    }
    return port;
}

static void assign_ports(struct proposal_builder *builder)
{
    const struct dbc *dbc = builder->dbc;
    struct proposal *proposal = builder->proposal;
    unsigned senders = 0;
    for (unsigned node = 0; node < dbc->node_count; node++) {
        builder->port_of[node] =
            sends(dbc, node) ? (uint8_t)min_i64(senders++, MAX_PORTS - 1) : (uint8_t)NO_PORT;
    }
    for (unsigned node = 0; node < dbc->node_count; node++) {
        bool shared = senders > MAX_PORTS && proposal->port_count == MAX_PORTS - 1;
        if (builder->port_of[node] == proposal->port_count && proposal->port_count < MAX_PORTS)
            add_port(proposal, shared ? "others" : dbc->nodes[node]);
    }
    if (senders > MAX_PORTS)
        notes_add(&proposal->warnings,
                  "%u nodes send, but a hub has at most %d ports. The last %u share the port %s.",
                  senders, MAX_PORTS, senders - MAX_PORTS + 1, proposal->ports[MAX_PORTS - 1].name);
    if (!senders)
        notes_add(&add_port(proposal, "bus")->notes,
                  "No message names its sender, so this port stands for all nodes.");
    if (senders < dbc->node_count)
        notes_add(&proposal->notes, "Nodes that send nothing have no port yet: %u of %u.",
                  dbc->node_count - senders, dbc->node_count);
}

static enum dbc_timing timing_of(const struct dbc_message *message)
{
    if (message->timing == DBC_TIMING_UNSTATED && message->has_conditional_signals)
        return DBC_NOT_ALWAYS;
    if (message->timing != DBC_TIMING_UNSTATED && message->timing != DBC_CYCLIC)
        return message->timing;
    bool has_fast_cycle = message->fast_cycle_ms > 0 && message->fast_cycle_ms < message->cycle_ms;
    return has_fast_cycle || message->has_event_signals || message->has_conditional_signals
               ? DBC_CYCLIC_AND_EVENTS
               : DBC_CYCLIC;
}

static void propose_period(const struct proposal_builder *builder,
                           const struct dbc_message *message, struct proposed_message *proposed)
{
    double period_ns = message->cycle_ms * (double)NS_PER_MS;
    char *note = proposed->note + strlen(proposed->note);
    size_t room = sizeof proposed->note - strlen(proposed->note);
    const char *comma = note > proposed->note ? ", " : "";
    if (period_ns <= 0) {
        snprintf(note, room, "%sno cycle time", comma);
    } else if (period_ns < (double)SHORTEST_PERIOD_NS || period_ns > (double)LONGEST_PERIOD_NS) {
        snprintf(note, room, "%scycle time %g ms is out of range", comma, message->cycle_ms);
    } else if (message->length > (builder->j1939 && !message->fd ? CAN_MAX_DLEN : CANFD_MAX_DLEN)) {
        snprintf(note, room, "%scycle time %g ms, but in several frames", comma, message->cycle_ms);
    } else if (timing_of(message) == DBC_NOT_ALWAYS) {
        snprintf(note, room, "%scycle time %g ms, but not always: %s", comma, message->cycle_ms,
                 message->timing == DBC_NOT_ALWAYS ? message->send_type : "IfActive");
    } else {
        proposed->period_ns = llround(period_ns);
        proposed->jitter_ns = proposal_jitter_ns(proposed->period_ns, 0, builder->options);
        proposed->event_driven = timing_of(message) == DBC_CYCLIC_AND_EVENTS;
    }
}

static void propose_message(const struct proposal_builder *builder,
                            const struct dbc_message *message)
{
    struct proposal *proposal = builder->proposal;
    struct proposed_message *proposed = &proposal->messages[proposal->message_count++];
    proposed->id = message->id;
    proposed->length = message->length;
    text_copy_cut(proposed->name, sizeof proposed->name, message->name);
    for (unsigned node = 0; node < builder->dbc->node_count; node++)
        if (dbc_is_sender(message, node))
            proposed->from |= UINT64_C(1) << builder->port_of[node];
    if (!proposed->from)
        snprintf(proposed->note, sizeof proposed->note, "no sender");
    propose_period(builder, message, proposed);
}

/* Nodes that share the last port may each send the message, which together is more often than its
 * period allows. */
static void relax_shared_port(const struct proposal_builder *builder, size_t index)
{
    unsigned senders = 0;
    for (unsigned node = 0; node < builder->dbc->node_count; node++)
        senders += builder->port_of[node] == MAX_PORTS - 1 &&
                   dbc_is_sender(&builder->dbc->messages[index], node);
    builder->proposal->messages[index].event_driven |= senders > 1;
}

static double load_percent(const struct dbc_message *message, int64_t period_ns,
                           struct bit_rates rates)
{
    struct frame frame = {.id = message->id, .length = (uint8_t)message->length};
    if (message->fd || message->length > CAN_MAX_DLEN)
        frame.flags = message->without_brs ? FRAME_FD : FRAME_FD | FRAME_BRS;
    while (!frame_is_valid(&frame))
        frame.length++; /* FD pads to its next size */
    return 100 * (double)wire_time_ns(&frame, rates) / (double)period_ns;
}

/* A message with no sender may come from any port, so it counts for each. */
static void propose_limits(const struct proposal_builder *builder, unsigned index)
{
    struct proposal *proposal = builder->proposal;
    struct proposed_port *port = &proposal->ports[index];
    size_t count = 0;
    size_t unbounded = 0;
    double load = 0;
    for (size_t i = 0; i < proposal->message_count; i++) {
        const struct proposed_message *message = &proposal->messages[i];
        if (message->from && !(message->from >> index & 1))
            continue;
        proposal_allow_range(proposal, &port->ids, message->id, message->id);
        count++;
        if (message->period_ns && !message->event_driven)
            load += load_percent(&builder->dbc->messages[i], message->period_ns, proposal->rates);
        else
            unbounded++;
    }
    if (unbounded) {
        notes_add(&port->notes,
                  "No load limit: the database sets no top rate for %zu of the %zu messages that "
                  "it may send.",
                  unbounded, count);
        return;
    }
    port->max_load = proposal_max_load(load, builder->options);
    port->burst = proposal_burst((double)count, LEAST_BURST, builder->options);
    notes_add(&port->notes, "Its cyclic messages take %.2f %% of the wire. %s", load,
              port->max_load > 0 ? "burst lets all of them come at once."
                                 : "With the margin, that leaves no room for a load limit.");
    if (load > 100)
        notes_add(&proposal->warnings,
                  "%s needs up to %.0f %% of %u bit/s. Is the rate higher (--bitrate, "
                  "--data-bitrate)?",
                  port->name, load, proposal->rates.nominal);
}

static void choose_rates(const struct proposal_builder *builder)
{
    struct proposal *proposal = builder->proposal;
    uint32_t stated = builder->dbc->bitrate;
    proposal->rates = builder->options->rates;
    if (!proposal->rates.nominal) {
        bool usable = stated >= LEAST_BITRATE && stated <= MOST_BITRATE;
        proposal->rates.nominal = usable ? stated : ASSUMED_BITRATE;
        notes_add(&proposal->notes,
                  usable ? "The bit rate, %u, is the database's (--bitrate)."
                         : "The database gives no usable bit rate: %u is assumed (--bitrate).",
                  proposal->rates.nominal);
    }
    bool has_fd = false;
    for (size_t i = 0; i < builder->dbc->message_count; i++) {
        const struct dbc_message *message = &builder->dbc->messages[i];
        has_fd |= message->fd || (message->length > CAN_MAX_DLEN && !builder->j1939);
    }
    if (has_fd && !proposal->rates.data)
        notes_add(&proposal->notes, "FD frames count at the nominal rate (--data-bitrate).");
}

static void describe_gaps(const struct proposal_builder *builder)
{
    struct proposal *proposal = builder->proposal;
    size_t without_sender = 0;
    size_t without_period = 0;
    for (size_t i = 0; i < proposal->message_count; i++) {
        without_sender += !proposal->messages[i].from;
        without_period += !proposal->messages[i].period_ns;
    }
    if (without_period)
        notes_add(&proposal->warnings,
                  "Messages with no cycle time that always holds: %zu of %zu. They get no period, "
                  "and their senders no load limit.",
                  without_period, proposal->message_count);
    if (without_sender)
        notes_add(&proposal->warnings,
                  "Messages with no sender: %zu of %zu. Any port may send them, and their periods "
                  "are not enforced.",
                  without_sender, proposal->message_count);
    if (builder->dbc->first_unflagged_line)
        notes_add(&proposal->warnings,
                  "Identifiers above 2047 that are not marked as extended, as on line %u, are "
                  "taken to be extended.",
                  builder->dbc->first_unflagged_line);
    if (builder->j1939)
        notes_add(&proposal->warnings,
                  "In J1939, addresses and priorities on the wire may differ from the database's, "
                  "and transfers are not listed. So ports get no ids and no load limit; learn "
                  "those from a capture.");
}

struct proposal *dbc_propose(const struct dbc *dbc, const struct learning_options *options)
{
    struct proposal *proposal = proposal_create(dbc->message_count);
    if (!proposal)
        return NULL;
    struct proposal_builder builder = {.dbc = dbc, .options = options, .proposal = proposal};
    builder.j1939 = dbc->j1939;
    for (size_t i = 0; i < dbc->message_count; i++)
        builder.j1939 |= dbc->messages[i].j1939 && (dbc->messages[i].id & CAN_EFF_FLAG);

    notes_add(&proposal->notes,
              "Learnt from a DBC file. Loads, bursts and jitters have a margin of %g %% "
              "(--margin). Traffic that the database leaves out, such as diagnostics, breaks these "
              "limits.",
              options->margin_percent);
    notes_add(&proposal->notes, "The interfaces are placeholders: put in those of your wiring.");
    choose_rates(&builder);
    assign_ports(&builder);
    for (size_t i = 0; i < dbc->message_count; i++) {
        propose_message(&builder, &dbc->messages[i]);
        relax_shared_port(&builder, i);
    }
    for (unsigned i = 0; i < proposal->port_count && !builder.j1939; i++)
        propose_limits(&builder, i);
    describe_gaps(&builder);
    return proposal;
}
