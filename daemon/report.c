#include "report.h"

#include "linux/clock.h"
#include "warnings.h"

static json_t *count(uint64_t value)
{
    return json_integer((json_int_t)value);
}

static json_t *counters_json(struct fault_counters counters)
{
    return json_pack("{s:o, s:o, s:o}", "bfc", count(counters.bfc), "dbc", count(counters.dbc),
                     "nackc", count(counters.nackc));
}

static json_t *thresholds_json(const struct containment_settings *settings)
{
    return json_pack("{s:o, s:o, s:o}", "bft", count(settings->bft), "dbt", count(settings->dbt),
                     "nackt", count(settings->nackt));
}

static json_t *dropped_json(const struct port_totals *totals)
{
    json_t *dropped = json_object();
    for (enum loss loss = 0; loss < LOSS_COUNT; loss++)
        json_object_set_new(dropped, loss_name(loss), count(totals->dropped[loss]));
    return dropped;
}

static json_t *errors_json(const struct port_totals *totals)
{
    json_t *errors = json_object();
    for (enum error_sign sign = 0; sign < SIGN_COUNT; sign++)
        json_object_set_new(errors, error_sign_name(sign), count(totals->errors[sign]));
    return errors;
}

static json_t *controller_json(const struct port_status *status, uint32_t bitrate)
{
    const struct controller_sample *sample = &status->controller;
    if (!status->has_controller)
        return json_null();
    bool bitrate_known = bitrate && bitrate != UINT32_MAX;
    return json_pack("{s:s, s:o, s:o, s:o}", "state", controller_state_name(sample->state),
                     "bitrate", bitrate_known ? count(bitrate) : json_null(), "tec",
                     sample->has_counters ? count(sample->tec) : json_null(), "rec",
                     sample->has_counters ? count(sample->rec) : json_null());
}

static json_t *warnings_json(const struct port_settings *settings, const struct link_info *link)
{
    json_t *warnings = json_array();
    char text[WARNING_TEXT_SIZE];
    for (enum warning warning = 0; warning < WARNING_COUNT; warning++)
        if (warning_check(warning, settings, link, text))
            json_array_append_new(
                warnings, json_pack("{s:s, s:s}", "kind", warning_name(warning), "text", text));
    return warnings;
}

static json_t *id_json(canid_t id)
{
    char text[ID_TEXT_SIZE];
    return json_string(id_format(text, id));
}

static json_t *guardian_json(const struct guardian_settings *settings,
                             const struct port_record *record)
{
    json_t *offences = json_array();
    for (const struct offence *offence = record->offences;
         offence < record->offences + OFFENCES_KEPT && offence->rule; offence++)
        json_array_append_new(offences,
                              json_pack("{s:s, s:o, s:o}", "rule", rule_name(offence->rule), "id",
                                        id_json(offence->id), "frames", count(offence->count)));
    return json_pack("{s:s, s:o, s:i, s:o, s:o, s:o, s:s?, s:o, s:o}", "mode",
                     guardian_mode_name(settings->mode), "score", count(record->score), "threshold",
                     GUARDIAN_THRESHOLD, "babbling", count(record->babbling), "masquerading",
                     count(record->masquerading), "offences", offences, "would_be_disabled",
                     cause_name(record->would_be_disabled), "would_drop", count(record->would_drop),
                     "would_isolate", count(record->would_isolate));
}

/* The fields that a port has both in the status and in an event. */
static json_t *verdict_json(struct verdict verdict, const char *absence,
                            struct fault_counters counters, int64_t wait_ns)
{
    return json_pack("{s:s, s:s?, s:s?, s:o, s:o}", "state", port_state_name(verdict.state),
                     "cause", cause_name(verdict.cause), "absence", absence, "counters",
                     counters_json(counters), "quiet_ms",
                     wait_ns ? json_real(ns_to_ms(wait_ns)) : json_null());
}

static json_t *port_json(const struct report_subject *subject, unsigned index)
{
    const struct topology *topology = subject->topology;
    const struct port_settings *settings = &topology->ports[index];
    const struct link_facts *link = &subject->links[index];
    struct port_status status = hub_port_status(subject->hub, index);
    const char *interface =
        settings->interface[0] ? settings->interface : settings->interfaces[!topology->self];

    json_t *port = json_pack("{s:s, s:s, s:s}", "name", settings->name, "interface", interface,
                             "kind", port_kind_name(settings->kind));
    json_object_update_new(port,
                           verdict_json(status.verdict,
                                        status.verdict.state == PORT_ABSENT ? link->absence : NULL,
                                        status.counters, status.wait_ns));
    json_t *servers = json_array();
    if (status.serving)
        json_array_append_new(servers, json_string(subject->name));
    if (status.peer_serving)
        json_array_append_new(servers, json_string(topology->hubs[!topology->self]));
    json_object_set_new(port, "serving", json_boolean(status.serving));
    json_object_set_new(port, "served_by", servers);
    json_object_set_new(port, "thresholds", thresholds_json(&settings->containment));
    json_object_set_new(port, "received", count(status.totals.received));
    json_object_set_new(port, "received_wire_s",
                        json_real((double)status.totals.received_wire_ns / (double)NS_PER_S));
    json_object_set_new(port, "sent", count(status.sent));
    json_object_set_new(port, "queued", count(status.queued));
    json_object_set_new(port, "filtered", count(status.totals.filtered));
    json_object_set_new(port, "isolations", count(status.isolations));
    json_object_set_new(port, "dropped", dropped_json(&status.totals));
    json_object_set_new(port, "errors", errors_json(&status.totals));
    json_object_set_new(port, "controller", controller_json(&status, link->info.bitrate));
    json_object_set_new(port, "warnings", warnings_json(settings, &link->info));
    json_object_set_new(port, "guardian",
                        topology_guards(topology, index)
                            ? guardian_json(&settings->guardian, &status.guardian)
                            : json_null());
    return port;
}

json_t *report_port_names(const struct topology *topology, port_set ports)
{
    json_t *names = json_array();
    FOR_EACH_PORT (index, ports)
        json_array_append_new(names, json_string(topology->ports[index].name));
    return names;
}

static json_t *peer_json(const struct topology *topology, const struct pair_view *view)
{
    char mismatch[MISMATCH_TEXT_SIZE];
    event_describe_mismatch(topology, view, mismatch);
    return json_pack("{s:s, s:s, s:s?}", "name", topology->hubs[!topology->self], "state",
                     peer_state_name(view->peer), "problem", *mismatch ? mismatch : NULL);
}

static json_t *pair_json(const struct report_subject *subject)
{
    const struct topology *topology = subject->topology;
    struct pair_status status = pair_status(hub_pair(subject->hub));
    json_t *interlinks = json_array();
    for (unsigned i = topology_node_ports(topology); i < topology->port_count; i++) {
        json_t *interlink = port_json(subject, i);
        json_object_del(interlink, "serving");
        json_object_del(interlink, "served_by");
        json_object_set_new(interlink, "carrying", json_boolean(status.carrying & port_bit(i)));
        json_array_append_new(interlinks, interlink);
    }
    json_t *peer = peer_json(topology, &status.view);
    json_object_set_new(peer, "tunnelled", count(status.tunnelled));
    json_object_set_new(peer, "undelivered", count(status.undelivered));
    return json_pack("{s:o, s:o, s:b, s:b, s:o}", "peer", peer, "interlinks", interlinks,
                     "degraded", status.degraded, "tolerates_fault", status.tolerates_fault,
                     "unprotected", report_port_names(topology, status.unprotected));
}

static json_t *missing_json(const struct report_subject *subject)
{
    const struct message_table *table = &subject->topology->messages;
    json_t *missing = json_array();
    for (uint32_t i = 0; i < table->count; i++)
        if (hub_misses_message(subject->hub, i))
            json_array_append_new(missing, id_json(table->specs[i].id));
    return missing;
}

json_t *report_status(const struct report_subject *subject)
{
    json_t *ports = json_array();
    for (unsigned i = 0; i < topology_node_ports(subject->topology); i++)
        json_array_append_new(ports, port_json(subject, i));
    json_t *status = json_pack("{s:s, s:o, s:o}", "hub", subject->name, "ports", ports,
                               "missing_messages", missing_json(subject));
    if (hub_pair(subject->hub))
        json_object_update_new(status, pair_json(subject));
    return status;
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
        report, verdict_json(change->verdict, event->absence, change->counters, change->wait_ns));
    return report;
}

static json_t *guardian_event_json(const struct topology *topology,
                                   const struct guardian_event *event)
{
    const struct port_settings *port = &topology->ports[event->port];
    const char *action = port->guardian.mode == GUARDIAN_OBSERVE ? "would-drop" : "dropped";
    if (event->news != GUARDIAN_OFFENCE)
        action = event->news == GUARDIAN_WOULD_DISABLE ? "would-disable" : "would-return";
    return json_pack("{s:s, s:s, s:s, s:s, s:s?, s:s?, s:o}", "kind", "guardian", "port",
                     port->name, "interface", port->interface, "action", action, "cause",
                     event->rule ? cause_name(cause_of_rule(event->rule)) : NULL, "rule",
                     rule_name(event->rule), "id", event->rule ? id_json(event->id) : json_null());
}

static json_t *message_event_json(const struct topology *topology,
                                  const struct guardian_event *event)
{
    const struct message_spec *spec = message_table_find(&topology->messages, event->id);
    return json_pack("{s:s, s:o, s:s?, s:o, s:b}", "kind", "message", "id", id_json(spec->id),
                     "name", spec->name[0] ? spec->name : NULL, "from",
                     report_port_names(topology, spec->senders), "missing",
                     event->news == GUARDIAN_MESSAGE_MISSING);
}

json_t *report_event(const struct topology *topology, const struct event *event)
{
    json_t *report = json_pack("{s:o}", "time", time_json(event->wall_ns));
    if (event->kind == EVENT_PEER)
        json_object_update_new(report, json_pack("{s:s, s:o, s:o}", "kind", "peer", "peer",
                                                 peer_json(topology, &event->view), "serving",
                                                 report_port_names(topology, event->view.serving)));
    else if (event_is_of_message(event))
        json_object_update_new(report, message_event_json(topology, &event->guardian));
    else if (event->kind == EVENT_GUARDIAN)
        json_object_update_new(report, guardian_event_json(topology, &event->guardian));
    else
        json_object_update_new(report, port_event_json(topology, event));

    char text[EVENT_TEXT_SIZE];
    event_describe(topology, event, text);
    json_object_set_new(report, "skipped", count(event->skipped));
    json_object_set_new(report, "text", json_string(text));
    return report;
}
