/* An event as JSON. */
#include "linux/clock.h"
#include "report/status.h"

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

json_t *report_event(const struct topology *topology, const struct event *event)
{
    json_t *report = json_pack("{s:o}", "time", time_json(event->wall_ns));
    if (event->kind == EVENT_PEER)
        json_object_update_new(report, json_pack("{s:s, s:o, s:o}", "kind", "peer", "peer",
                                                 report_peer(topology, &event->view), "serving",
                                                 report_port_names(topology, event->view.serving)));
    else if (event->kind == EVENT_REPLICA)
        json_object_update_new(report, replica_event_json(topology, &event->replica));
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
