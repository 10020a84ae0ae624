#include "report/event.h"

#include <inttypes.h>
#include <stdio.h>

#include "pair/wire.h"

void event_describe_mismatch(const struct topology *topology, const struct pair_view *view,
                             char text[static MISMATCH_TEXT_SIZE])
{
    *text = '\0';
    if (view->mismatch == MISMATCH_VERSION)
        snprintf(text, MISMATCH_TEXT_SIZE,
                 "its protocol version is %u and this hub's is %d; run matching releases",
                 view->peer_version, PROTOCOL_VERSION);
    else if (view->mismatch == MISMATCH_TOPOLOGY)
        snprintf(text, MISMATCH_TEXT_SIZE,
                 "its topology differs from this hub's; give both the same file");
    else if (view->mismatch == MISMATCH_SAME_HUB)
        snprintf(text, MISMATCH_TEXT_SIZE, "it runs as hub %s too; start one of them with --hub %s",
                 topology->hubs[topology->self], topology->hubs[!topology->self]);
}

static void describe_pair(const struct topology *topology, const struct pair_view *view, FILE *out)
{
    char mismatch[MISMATCH_TEXT_SIZE];
    event_describe_mismatch(topology, view, mismatch);
    fprintf(out, "peer %s: %s%s%s", topology->hubs[!topology->self], peer_state_name(view->peer),
            *mismatch ? ", " : "", mismatch);
    unsigned shared = 0;
    FOR_EACH_PORT (i, topology_port_set(topology))
        shared += topology->ports[i].kind == KIND_SHARED;
    if (shared)
        fprintf(out, "; this hub serves %u of %u shared ports", port_set_count(view->serving),
                shared);
}

static void describe_port(const struct topology *topology, const struct event *event, FILE *out)
{
    const struct port_event *change = &event->change;
    const struct port_settings *port = &topology->ports[change->port];
    const char *why = event->absence ? event->absence : cause_name(change->verdict.cause);
    fprintf(out, "port %s (%s): %s%s%s; bfc=%u dbc=%u nackc=%u", port->name, port->interface,
            port_state_name(change->verdict.state), why ? ", " : "", why ? why : "",
            change->counters.bfc, change->counters.dbc, change->counters.nackc);
    if (change->wait_ns && change->verdict.state == PORT_DISABLED)
        fprintf(out, "; returns after %.15g ms of quiet", ns_to_ms(change->wait_ns));
}

static void describe_offence(const struct topology *topology, const struct guardian_event *event,
                             FILE *out)
{
    const struct guardian_settings *limits = &topology->ports[event->port].guardian;
    struct protocol_permit permit = protocol_permit(topology, event->id);
    char id[ID_TEXT_SIZE];
    fprintf(out, "%s: %s%s ", cause_name(cause_of_rule(event->rule)),
            event->id & CAN_RTR_FLAG ? "the remote frame " : "", id_format(id, event->id));
    if (event->rule == RULE_IDS)
        fputs("is not among its ids", out);
    else if (event->rule == RULE_OWNER)
        fprintf(out, "belongs to %s",
                topology->ports[topology_first_port(topology, permit.senders)].name);
    else if (event->rule == RULE_CYCLE)
        fputs(topology->tdma ? "does not fit a slot" : "was not asked for", out);
    else if (event->rule == RULE_PERIOD)
        fprintf(out, "comes faster than every %.15g ms", ns_to_ms(permit.spec->period_ns));
    else
        fprintf(out, "is past its %.15g %% of the wire and burst of %u", limits->max_load,
                limits->burst);
}

static void describe_guardian(const struct topology *topology, const struct guardian_event *event,
                              FILE *out)
{
    const struct port_settings *port = &topology->ports[event->port];
    fprintf(out, "port %s (%s): ", port->name, port->interface);
    if (event->kind == GUARDIAN_WOULD_READMIT) {
        fputs("would return", out);
        return;
    }
    if (event->kind == GUARDIAN_WOULD_DISABLE)
        fputs("would be disabled, ", out);
    else
        fputs(port->guardian.mode == GUARDIAN_OBSERVE ? "would drop a frame, "
                                                      : "dropped a frame, ",
              out);
    describe_offence(topology, event, out);
}

static void describe_message(const struct topology *topology, const struct guardian_event *event,
                             FILE *out)
{
    const struct message_spec *spec = message_table_find(&topology->messages, event->id);
    char id[ID_TEXT_SIZE];
    fprintf(out, "message %s", id_format(id, spec->id));
    if (spec->name[0])
        fprintf(out, " (%s)", spec->name);
    if (port_set_count(spec->senders) == 1)
        fprintf(out, " from %s", topology->ports[port_set_first(spec->senders)].name);
    if (event->kind == GUARDIAN_MESSAGE_BACK)
        fputs(": back", out);
    else
        fprintf(out, ": missing; it was due every %.15g ms", ns_to_ms(spec->period_ns));
}

static void describe_replica(const struct topology *topology, const struct voter_event *event,
                             FILE *out)
{
    static const char *const sayings[] = {
        [REPLICA_AGREES] = "agrees again",
        [REPLICA_DISAGREES] = "disagrees with the majority",
        [REPLICA_SILENT] = "is silent",
        [REPLICA_UNMATCHED] = "finds no majority",
    };
    char id[ID_TEXT_SIZE];
    fprintf(out, "port %s (%s): its replica of %s %s", topology->ports[event->port].name,
            topology->ports[event->port].interface, id_format(id, event->id),
            sayings[event->health]);
}

void event_describe(const struct topology *topology, const struct event *event,
                    char text[static EVENT_TEXT_SIZE])
{
    *text = '\0';
    FILE *out = fmemopen(text, EVENT_TEXT_SIZE, "w");
    if (!out)
        return;
    if (event->kind == EVENT_PEER)
        describe_pair(topology, &event->view, out);
    else if (event->kind == EVENT_REPLICA)
        describe_replica(topology, &event->replica, out);
    else if (event_is_of_message(event))
        describe_message(topology, &event->guardian, out);
    else if (event->kind == EVENT_GUARDIAN)
        describe_guardian(topology, &event->guardian, out);
    else
        describe_port(topology, event, out);
    if (event->skipped)
        fprintf(out, "; %" PRIu64 " changes left out", event->skipped);
    fclose(out);
}
