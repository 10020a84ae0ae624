#include "commands.h"

#include <stdarg.h>
#include <string.h>

#include "base/text.h"
#include "events/recorder.h"
#include "linux/clock.h"
#include "reload.h"
#include "report/status.h"

json_t *commands_refusal(const char *format, ...)
{
    char text[800];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    text_make_printable(text);
    return json_pack("{s:s}", "error", text);
}

/* A port's name wins over another port's interface. Returns -1 if neither matches. */
static int find_port(const struct topology *topology, const char *name)
{
    int found = -1;
    FOR_EACH_PORT_IN_ORDER (i, topology, topology_port_set(topology)) {
        if (strcmp(topology->ports[i].name, name) == 0)
            return (int)i;
        if (*name && strcmp(topology->ports[i].interface, name) == 0)
            found = (int)i;
    }
    return found;
}

static json_t *refuse_port(const struct topology *topology, const char *name)
{
    struct suggestion suggestion = {.typed = name};
    FOR_EACH_PORT_IN_ORDER (i, topology, topology_port_set(topology))
        suggestion_offer(&suggestion, topology->ports[i].name);
    if (suggestion.nearest)
        return commands_refusal("there is no port \"%.70s\"; did you mean \"%s\"?", name,
                                suggestion.nearest);
    return commands_refusal("there is no port \"%.70s\"; `cancentrate status` lists them", name);
}

static json_t *change_port(struct service *service, const json_t *request,
                           void (*change)(struct hub *, unsigned, int64_t))
{
    const char *name = json_string_value(json_object_get(request, "port"));
    if (!name)
        return commands_refusal("the request names no port");
    int port = find_port(service->topology, name);
    if (port < 0)
        return refuse_port(service->topology, name);

    struct hub *hub = forwarder_settled_hub(service->forwarder);
    change(hub, (unsigned)port, clock_now_ns());
    service_note_change(service);
    struct verdict verdict = hub_port_status(hub, (unsigned)port).verdict;
    return json_pack("{s:s, s:s, s:s?}", "port", service->topology->ports[port].name, "state",
                     port_state_name(verdict.state), "cause", cause_name(verdict.cause));
}

static json_t *hand_over(struct service *service)
{
    const struct topology *topology = service->topology;
    struct pair *pair = hub_pair(forwarder_settled_hub(service->forwarder));
    if (!pair)
        return commands_refusal("this hub has no peer: its topology has no hubs setting");
    struct pair_view view = pair_status(pair).view;
    const char *peer = topology->hubs[!topology->self];
    if (view.peer != PEER_UP)
        return commands_refusal("cannot hand over: the state of hub %s is %s", peer,
                                peer_state_name(view.peer));
    port_set moving = pair_hand_over(pair);
    if (!moving)
        return commands_refusal(
            "no shared port can move between the hubs now; see `cancentrate status`");
    return json_pack("{s:s, s:o}", "to", view.serving & moving ? peer : service->name, "ports",
                     report_port_names(topology, moving));
}

static json_t *status(struct service *service)
{
    struct report_subject subject = {service->name, service->topology,
                                     .hub = forwarder_settled_hub(service->forwarder)};
    FOR_EACH_PORT (i, topology_port_set(service->topology)) {
        const struct lent_link *lent = forwarder_link(service->forwarder, i);
        subject.links[i] = (struct link_facts){lent->absence, lent->info};
    }
    return report_status(&subject);
}

static struct reply now(json_t *answer)
{
    return (struct reply){.answer = answer};
}

static struct reply record(struct service *service)
{
    if (!service->topology->recorder.frames)
        return now(commands_refusal("the recorder is off: the topology has recorder.frames = 0"));
    struct ticket ticket = recorder_request(service->recorder);
    return ticket.issuer ? (struct reply){.ticket = ticket}
                         : now(commands_refusal("out of memory"));
}

static struct reply dispatch(struct service *service, const json_t *request)
{
    const char *command = json_string_value(json_object_get(request, "command"));
    if (!command)
        return now(
            commands_refusal("a request is one line of JSON, such as {\"command\": \"status\"}"));
    if (strcmp(command, "status") == 0)
        return now(status(service));
    if (strcmp(command, "isolate") == 0)
        return now(change_port(service, request, hub_isolate));
    if (strcmp(command, "release") == 0)
        return now(change_port(service, request, hub_release));
    if (strcmp(command, "handover") == 0)
        return now(hand_over(service));
    if (strcmp(command, "record") == 0)
        return record(service);
    if (strcmp(command, "reload") == 0)
        return service->file ? (struct reply){.ticket = reload_request(service->reload)}
                             : now(commands_refusal(
                                   "there is no file to reload: the hub was started without -c"));
    if (strcmp(command, "events") == 0) {
        bool follow = json_is_true(json_object_get(request, "follow"));
        return (struct reply){json_object(), .feed = follow ? FEED_FOLLOW : FEED_KEPT,
                              .history =
                                  (uint64_t)json_integer_value(json_object_get(request, "last"))};
    }
    return now(commands_refusal("this hub has no command \"%.40s\"", command));
}

struct reply commands_answer(struct service *service, const char *text, size_t size)
{
    json_t *request = json_loadb(text, size, 0, NULL);
    struct reply reply = dispatch(service, request);
    json_decref(request);
    return reply;
}
