#include "commands.h"

#include <string.h>

#include "base/text.h"
#include "linux/clock.h"
#include "report/status.h"

static const struct topology *topology_of(const struct commands *commands)
{
    return forwarder_instance(commands->forwarder)->topology;
}

/* By name, or else by interface. NO_PORT if neither matches. */
static unsigned find_port(const struct topology *topology, const char *name)
{
    unsigned found = topology_find_port(topology, name);
    FOR_EACH_PORT (index, found == NO_PORT && *name ? topology_port_set(topology) : 0)
        if (strcmp(topology->ports[index].interface, name) == 0)
            found = index;
    return found;
}

static json_t *refuse_port(const struct topology *topology, const char *name)
{
    struct suggestion suggestion = {.typed = name};
    FOR_EACH_PORT_IN_ORDER (i, topology, topology_port_set(topology))
        suggestion_offer(&suggestion, topology->ports[i].name);
    if (suggestion.nearest)
        return report_refusal("there is no port \"%.70s\"; did you mean \"%s\"?", name,
                              suggestion.nearest);
    return report_refusal("there is no port \"%.70s\"; `cancentrate status` lists them", name);
}

static json_t *change_port(const struct commands *commands, const json_t *request,
                           void (*change)(struct instance *, unsigned, int64_t))
{
    const char *name = json_string_value(json_object_get(request, "port"));
    if (!name)
        return report_refusal("the request names no port");
    unsigned port = find_port(topology_of(commands), name);
    if (port == NO_PORT)
        return refuse_port(topology_of(commands), name);

    struct instance *instance = forwarder_settled_instance(commands->forwarder);
    change(instance, port, clock_now_ns());
    commands->port_commanded(commands->context);
    struct verdict verdict = instance_port_status(instance, port).verdict;
    return json_pack("{s:s, s:s, s:s?}", "port", topology_of(commands)->ports[port].name, "state",
                     port_state_name(verdict.state), "cause", cause_name(verdict.cause));
}

static json_t *hand_over(const struct commands *commands)
{
    const struct topology *topology = topology_of(commands);
    struct pair *pair = forwarder_settled_instance(commands->forwarder)->pair;
    if (!pair)
        return report_refusal("this hub has no peer: its topology has no hubs setting");
    struct pair_view view = pair_status(pair).view;
    const char *peer = topology->hubs[!topology->self];
    if (view.peer != PEER_UP)
        return report_refusal("cannot hand over: the state of hub %s is %s", peer,
                              peer_state_name(view.peer));
    port_set moving = pair_hand_over(pair);
    if (!moving)
        return report_refusal(
            "no shared port can move between the hubs now; see `cancentrate status`");
    return json_pack("{s:s, s:o}", "to", view.serving & moving ? peer : commands->hub_name, "ports",
                     report_port_names(topology, moving));
}

static json_t *status(const struct commands *commands)
{
    struct report_subject subject = {commands->hub_name,
                                     .instance = forwarder_settled_instance(commands->forwarder)};
    FOR_EACH_PORT (i, topology_port_set(topology_of(commands))) {
        const struct port_socket *socket = forwarder_socket(commands->forwarder, i);
        subject.links[i] = (struct link_facts){socket->absence, socket->info};
    }
    return report_status(&subject);
}

static struct reply now(json_t *answer)
{
    return (struct reply){.answer = answer};
}

static struct reply record(const struct commands *commands)
{
    if (!topology_of(commands)->recorder.frames)
        return now(report_refusal("the recorder is off: the topology has recorder.frames = 0"));
    struct ticket ticket =
        recorder_request(commands->recorder, forwarder_instance(commands->forwarder));
    return ticket.issuer ? (struct reply){.ticket = ticket} : now(report_refusal("out of memory"));
}

static struct reply dispatch(const struct commands *commands, const json_t *request)
{
    const char *command = json_string_value(json_object_get(request, "command"));
    if (!command)
        return now(
            report_refusal("a request is one line of JSON, such as {\"command\": \"status\"}"));
    if (strcmp(command, "status") == 0)
        return now(status(commands));
    if (strcmp(command, "isolate") == 0)
        return now(change_port(commands, request, instance_isolate));
    if (strcmp(command, "release") == 0)
        return now(change_port(commands, request, instance_release));
    if (strcmp(command, "handover") == 0)
        return now(hand_over(commands));
    if (strcmp(command, "record") == 0)
        return record(commands);
    if (strcmp(command, "reload") == 0)
        return commands->reload
                   ? (struct reply){.ticket = reload_request(commands->reload)}
                   : now(report_refusal(
                         "there is no file to reload: the hub was started without -c"));
    if (strcmp(command, "events") == 0) {
        bool follow = json_is_true(json_object_get(request, "follow"));
        return (struct reply){
            json_object(), .subscription = follow ? SUBSCRIPTION_FOLLOW : SUBSCRIPTION_KEPT,
            .history = (uint64_t)json_integer_value(json_object_get(request, "last"))};
    }
    return now(report_refusal("this hub has no command \"%.40s\"", command));
}

struct reply commands_answer(void *context, const char *text, size_t size)
{
    json_t *request = json_loadb(text, size, 0, NULL);
    struct reply reply = dispatch(context, request);
    json_decref(request);
    return reply;
}
