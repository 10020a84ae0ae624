#include "report/event.h"

#include <inttypes.h>
#include <stdio.h>

#include "linux/clock.h"

static void describe_pair(const struct topology *topology, const struct pair_view *view, FILE *out)
{
    char mismatch[MISMATCH_TEXT_SIZE];
    report_mismatch(topology, view, mismatch);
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
    static const char *const phrases[] = {
        [REPLICA_AGREES] = "agrees again",
        [REPLICA_DISAGREES] = "disagrees with the majority",
        [REPLICA_SILENT] = "is silent",
        [REPLICA_UNMATCHED] = "finds no majority",
    };
    char id[ID_TEXT_SIZE];
    fprintf(out, "port %s (%s): its replica of %s %s", topology->ports[event->port].name,
            topology->ports[event->port].interface, id_format(id, event->id),
            phrases[event->health]);
}

/* With a quarter to spare, in whole tens. */
static int64_t advised_max_age_ms(const struct expiry_event *event)
{
    return (event->needed_age_ns * 5 / 4 / (10 * NS_PER_MS) + 1) * 10;
}

static void describe_expiry(const struct topology *topology, const struct expiry_event *event,
                            FILE *out)
{
    const struct port_settings *port = &topology->ports[event->port];
    fprintf(
        out,
        "port %s (%s): dropped frames older than %.15g ms; max_age_ms = %" PRId64
        " would have kept them, but a lasting overload needs a higher bitrate or a deliver list",
        port->name, port->interface, ns_to_ms(port->max_age_ns), advised_max_age_ms(event));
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
    else if (event->kind == EVENT_EXPIRY)
        describe_expiry(topology, &event->expiry, out);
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

static json_t *time_json(int64_t wall_ns)
{
    struct timespec time = timespec_from_ns(wall_ns);
    struct tm utc = {0};
    gmtime_r(&time.tv_sec, &utc);
    char seconds[32];
    strftime(seconds, sizeof seconds, "%Y-%m-%dT%H:%M:%S", &utc);
    return json_sprintf("%s.%06dZ", seconds, (int)(time.tv_nsec / NS_PER_US));
}

static json_t *port_event_json(const struct topology *topology, const struct event *event)
{
    const struct port_event *change = &event->change;
    const struct port_settings *port = &topology->ports[change->port];
    json_t *report = json_pack("{s:s, s:s, s:s}", "kind", "port", "port", port->name, "interface",
                               port->interface);
    json_object_update_new(
        report, report_verdict(change->verdict, event->absence, change->counters, change->wait_ns));
    return report;
}

static json_t *guardian_event_json(const struct topology *topology,
                                   const struct guardian_event *event)
{
    const struct port_settings *port = &topology->ports[event->port];
    const char *action = port->guardian.mode == GUARDIAN_OBSERVE ? "would-drop" : "dropped";
    if (event->kind != GUARDIAN_OFFENCE)
        action = event->kind == GUARDIAN_WOULD_DISABLE ? "would-disable" : "would-return";
    return json_pack("{s:s, s:s, s:s, s:s, s:s?, s:s?, s:o}", "kind", "guardian", "port",
                     port->name, "interface", port->interface, "action", action, "cause",
                     event->rule ? cause_name(cause_of_rule(event->rule)) : NULL, "rule",
                     rule_name(event->rule), "id",
                     event->rule ? report_id(event->id) : json_null());
}

static json_t *message_event_json(const struct topology *topology,
                                  const struct guardian_event *event)
{
    const struct message_spec *spec = message_table_find(&topology->messages, event->id);
    return json_pack("{s:s, s:o, s:s?, s:o, s:b}", "kind", "message", "id", report_id(spec->id),
                     "name", spec->name[0] ? spec->name : NULL, "from",
                     report_port_names(topology, spec->senders), "missing",
                     event->kind == GUARDIAN_MESSAGE_MISSING);
}

static json_t *replica_event_json(const struct topology *topology, const struct voter_event *event)
{
    const struct port_settings *port = &topology->ports[event->port];
    return json_pack("{s:s, s:s, s:s, s:o, s:s}", "kind", "replica", "port", port->name,
                     "interface", port->interface, "id", report_id(event->id), "health",
                     replica_health_name(event->health));
}

static json_t *expiry_event_json(const struct topology *topology, const struct expiry_event *event)
{
    const struct port_settings *port = &topology->ports[event->port];
    return json_pack("{s:s, s:s, s:s, s:I}", "kind", "expiry", "port", port->name, "interface",
                     port->interface, "needed_max_age_ms", (json_int_t)advised_max_age_ms(event));
}

json_t *report_event(const struct topology *topology, const struct event *event)
{
    json_t *report = json_pack("{s:o}", "time", time_json(event->wall_ns));
    if (event->kind == EVENT_PEER)
        json_object_update_new(report, json_pack("{s:s, s:o, s:o}", "kind", "peer", "peer",
                                                 report_peer(topology, &event->view), "serving",
                                                 report_port_names(topology, event->view.serving)));
    else if (event->kind == EVENT_REPLICA)
        json_object_update_new(report, replica_event_json(topology, &event->replica));
    else if (event->kind == EVENT_EXPIRY)
        json_object_update_new(report, expiry_event_json(topology, &event->expiry));
    else if (event_is_of_message(event))
        json_object_update_new(report, message_event_json(topology, &event->guardian));
    else if (event->kind == EVENT_GUARDIAN)
        json_object_update_new(report, guardian_event_json(topology, &event->guardian));
    else
        json_object_update_new(report, port_event_json(topology, event));

    char text[EVENT_TEXT_SIZE];
    event_describe(topology, event, text);
    json_object_set_new(report, "skipped", report_count(event->skipped));
    json_object_set_new(report, "text", json_string(text));
    return report;
}
