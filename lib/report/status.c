#include "report/status.h"

#include "report/warnings.h"

static json_t *thresholds_json(const struct containment_settings *settings)
{
    return json_pack("{s:o, s:o, s:o}", "bft", report_count(settings->bft), "dbt",
                     report_count(settings->dbt), "nackt", report_count(settings->nackt));
}

static json_t *dropped_json(const struct port_totals *totals)
{
    json_t *dropped = json_object();
    for (enum loss loss = 0; loss < LOSS_COUNT; loss++)
        json_object_set_new(dropped, loss_name(loss), report_count(totals->dropped[loss]));
    return dropped;
}

static json_t *errors_json(const struct port_totals *totals)
{
    json_t *errors = json_object();
    for (enum error_sign sign = 0; sign < SIGN_COUNT; sign++)
        json_object_set_new(errors, error_sign_name(sign), report_count(totals->errors[sign]));
    return errors;
}

static json_t *controller_json(const struct port_status *status, uint32_t bitrate)
{
    const struct controller_sample *sample = &status->controller;
    if (!status->has_controller)
        return json_null();
    bool bitrate_known = bitrate && bitrate != UINT32_MAX;
    return json_pack("{s:s, s:o, s:o, s:o}", "state", controller_state_name(sample->state),
                     "bitrate", bitrate_known ? report_count(bitrate) : json_null(), "tec",
                     sample->has_counters ? report_count(sample->tec) : json_null(), "rec",
                     sample->has_counters ? report_count(sample->rec) : json_null());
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

static json_t *guardian_json(const struct guardian *guardian, unsigned port)
{
    const struct guardian_settings *settings = &guardian->topology->ports[port].guardian;
    struct port_record record = guardian_record(guardian, port);
    json_t *offences = json_array();
    for (const struct offence *offence = record.offences;
         offence < record.offences + OFFENCES_KEPT && offence->rule; offence++)
        json_array_append_new(
            offences, json_pack("{s:s, s:o, s:b, s:o}", "rule", rule_name(offence->rule), "id",
                                report_id(offence->id), "among_others", offence->among_others,
                                "frames", report_count(offence->count)));
    return json_pack(
        "{s:s, s:o, s:i, s:o, s:o, s:o, s:o, s:s?, s:o, s:o}", "mode",
        guardian_mode_name(settings->mode), "score", report_count(record.score), "threshold",
        GUARDIAN_THRESHOLD, "babbling", report_count(record.babbling), "masquerading",
        report_count(record.masquerading), "untimely", report_count(record.untimely), "offences",
        offences, "would_be_disabled", cause_name(record.would_be_disabled), "would_drop",
        report_count(record.would_drop), "would_isolate", report_count(record.would_isolate));
}

/* Of each voted message that the port sends. */
static json_t *replicas_json(const struct report_subject *subject, unsigned port)
{
    const struct message_table *table = &subject->instance->topology->messages;
    const struct voter *voter = subject->instance->voter;
    json_t *replicas = json_array();
    for (uint32_t i = 0; voter && i < table->count; i++) {
        if (!table->specs[i].stream.vote || !(table->specs[i].senders & port_bit(port)))
            continue;
        struct replica_record record = voter_record(voter, i, port);
        json_array_append_new(replicas, json_pack("{s:o, s:s, s:o, s:o, s:o, s:o}", "id",
                                                  report_id(table->specs[i].id), "health",
                                                  replica_health_name(record.health), "agreed",
                                                  report_count(record.agreed), "disagreed",
                                                  report_count(record.disagreed), "missed",
                                                  report_count(record.missed), "unmatched",
                                                  report_count(record.unmatched)));
    }
    return replicas;
}

static json_t *port_json(const struct report_subject *subject, unsigned index)
{
    const struct topology *topology = subject->instance->topology;
    const struct port_settings *settings = &topology->ports[index];
    const struct link_facts *link = &subject->links[index];
    struct port_status status = instance_port_status(subject->instance, index);
    const char *interface =
        settings->interface[0] ? settings->interface : settings->interfaces[!topology->self];

    json_t *port = json_pack("{s:s, s:s, s:s}", "name", settings->name, "interface", interface,
                             "kind", port_kind_name(settings->kind));
    json_object_update_new(
        port,
        report_verdict(status.verdict, status.verdict.state == PORT_ABSENT ? link->absence : NULL,
                       status.counters, status.wait_ns));
    json_t *servers = json_array();
    if (status.serving)
        json_array_append_new(servers, json_string(subject->name));
    if (status.peer_serving)
        json_array_append_new(servers, json_string(topology->hubs[!topology->self]));
    json_object_set_new(port, "serving", json_boolean(status.serving));
    json_object_set_new(port, "served_by", servers);
    json_object_set_new(port, "thresholds", thresholds_json(&settings->containment));
    json_object_set_new(port, "received", report_count(status.totals.received));
    json_object_set_new(port, "received_wire_s",
                        json_real((double)status.totals.received_wire_ns / (double)NS_PER_S));
    json_object_set_new(port, "sent", report_count(status.sent));
    json_object_set_new(port, "queued", report_count(status.queued));
    json_object_set_new(port, "filtered", report_count(status.totals.filtered));
    json_object_set_new(port, "merged", report_count(status.totals.merged));
    json_object_set_new(port, "replicas", replicas_json(subject, index));
    json_object_set_new(port, "isolations", report_count(status.isolations));
    json_object_set_new(port, "dropped", dropped_json(&status.totals));
    json_object_set_new(port, "errors", errors_json(&status.totals));
    json_object_set_new(port, "controller", controller_json(&status, link->info.bitrate));
    json_object_set_new(port, "warnings", warnings_json(settings, &link->info));
    json_object_set_new(port, "guardian",
                        topology_guards(topology, index)
                            ? guardian_json(subject->instance->guardian, index)
                            : json_null());
    return port;
}

static json_t *pair_json(const struct report_subject *subject)
{
    const struct topology *topology = subject->instance->topology;
    struct pair_status status = pair_status(subject->instance->pair);
    json_t *interlinks = json_array();
    FOR_EACH_PORT_IN_ORDER (i, topology, ~topology_node_set(topology)) {
        json_t *interlink = port_json(subject, i);
        json_object_del(interlink, "serving");
        json_object_del(interlink, "served_by");
        json_object_set_new(interlink, "carrying", json_boolean(status.carrying & port_bit(i)));
        json_array_append_new(interlinks, interlink);
    }
    json_t *peer = report_peer(topology, &status.view);
    json_object_set_new(peer, "tunnelled", report_count(status.tunnelled));
    json_object_set_new(peer, "undelivered", report_count(status.undelivered));
    return json_pack("{s:o, s:o, s:b, s:b, s:o}", "peer", peer, "interlinks", interlinks,
                     "degraded", status.degraded, "tolerates_fault", status.tolerates_fault,
                     "unprotected", report_port_names(topology, status.unprotected));
}

static json_t *missing_json(const struct report_subject *subject)
{
    const struct message_table *table = &subject->instance->topology->messages;
    json_t *missing = json_array();
    for (uint32_t i = 0; i < table->count; i++)
        if (guardian_misses_message(subject->instance->guardian, i))
            json_array_append_new(missing, report_id(table->specs[i].id));
    return missing;
}

json_t *report_status(const struct report_subject *subject)
{
    json_t *ports = json_array();
    FOR_EACH_PORT_IN_ORDER (i, subject->instance->topology,
                            topology_node_set(subject->instance->topology))
        json_array_append_new(ports, port_json(subject, i));
    json_t *status = json_pack("{s:s, s:o, s:o}", "hub", subject->name, "ports", ports,
                               "missing_messages", missing_json(subject));
    json_object_set_new(status, "cycle", report_cycle(subject->instance));
    if (subject->instance->pair)
        json_object_update_new(status, pair_json(subject));
    return status;
}
