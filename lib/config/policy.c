#include "config/policy.h"

#include <string.h>

#include "base/text.h"
#include "base/units.h"
#include "config/schema.h"

static bool read_mode(const config_setting_t *value, enum guardian_mode *mode,
                      struct problem *problem)
{
    static const char wanted[] = "\"enforce\" or \"observe\"";
    const char *text = config_setting_get_string(value);
    if (!text)
        return setting_wrong_type("mode", value, wanted, problem);
    for (*mode = GUARDIAN_ENFORCE; *mode <= GUARDIAN_OBSERVE; ++*mode)
        if (strcmp(text, guardian_mode_name(*mode)) == 0)
            return true;
    return PROBLEM(problem, setting_line(value), "mode must be %s, not \"%.40s\"", wanted, text);
}

bool policy_read_guardian(const config_setting_t *parent, struct port_settings *port,
                          struct problem *problem)
{
    const config_setting_t *group = config_setting_get_member(parent, "guardian");
    if (!group)
        return true;
    enum scope scope = config_setting_is_root(parent) ? SCOPE_GUARDIAN : SCOPE_PORT_GUARDIAN;
    if (!settings_read(schema, scope, group, port, problem))
        return false;
    const config_setting_t *mode = config_setting_get_member(group, "mode");
    return !mode || read_mode(mode, &port->guardian.mode, problem);
}

static bool read_id(const struct topology *topology, const config_setting_t *group,
                    struct message_spec *spec, struct problem *problem)
{
    const config_setting_t *value = config_setting_get_member(group, "id");
    if (!value)
        return PROBLEM(problem, spec->line, "this message has no id; add id = \"1A0\";");
    const char *text = config_setting_get_string(value);
    if (!text)
        return setting_wrong_type("id", value, "hex digits in double quotes, such as \"1A0\"",
                                  problem);
    if (!id_parse(text, &spec->id, problem)) {
        problem->line = setting_line(value);
        return false;
    }
    const struct message_spec *twin = message_table_find(&topology->messages, spec->id);
    return !twin || PROBLEM(problem, setting_line(value),
                            "duplicate message \"%s\": line %u has it already; for several "
                            "senders, write from = [\"a\", \"b\"];",
                            text, twin->line);
}

static bool read_sender(const struct topology *topology, const config_setting_t *value,
                        struct message_spec *spec, struct problem *problem)
{
    const char *name = config_setting_get_string(value);
    if (!name)
        return setting_wrong_type("from", value, "a port's name, or a list of names", problem);
    struct suggestion suggestion = {.typed = name};
    for (unsigned i = 0; i < topology_node_ports(topology); i++) {
        const struct port_settings *port = &topology->ports[i];
        suggestion_offer(&suggestion, port->name);
        if (strcmp(port->name, name) != 0)
            continue;
        char id[ID_TEXT_SIZE];
        spec->senders |= port_bit(i);
        return !port->guardian.ids || id_set_contains(port->guardian.ids, spec->id) ||
               PROBLEM(problem, setting_line(value),
                       "port \"%s\" is to send %s, which its guardian would drop; add it to the "
                       "port's ids",
                       name, id_format(id, spec->id));
    }
    if (suggestion.nearest)
        return PROBLEM(problem, setting_line(value),
                       "there is no port \"%.70s\"; did you mean \"%s\"?", name,
                       suggestion.nearest);
    return PROBLEM(problem, setting_line(value),
                   "there is no port \"%.70s\"; from takes the name of one of the ports", name);
}

static bool read_senders(const struct topology *topology, const config_setting_t *group,
                         struct message_spec *spec, struct problem *problem)
{
    const config_setting_t *from = config_setting_get_member(group, "from");
    if (!from)
        return true;
    if (!config_setting_is_array(from) && !config_setting_is_list(from))
        return read_sender(topology, from, spec, problem);
    for (int i = 0; i < config_setting_length(from); i++)
        if (!read_sender(topology, config_setting_get_elem(from, (unsigned)i), spec, problem))
            return false;
    return spec->senders || PROBLEM(problem, setting_line(from),
                                    "from names no port; leave it out to let any port send");
}

static bool read_message(struct topology *topology, const config_setting_t *group,
                         struct problem *problem)
{
    struct message_spec spec = {.line = setting_line(group)};
    settings_apply_defaults(schema, SCOPE_MESSAGE, &spec);
    spec.jitter_ns = JITTER_UNSET;
    if (!settings_read(schema, SCOPE_MESSAGE, group, &spec, problem) ||
        !read_id(topology, group, &spec, problem) || !read_senders(topology, group, &spec, problem))
        return false;
    message_table_add(&topology->messages, &spec);
    return true;
}

bool policy_read_messages(struct topology *topology, const config_setting_t *root,
                          struct problem *problem)
{
    const config_setting_t *list = config_setting_get_member(root, "messages");
    if (!list)
        return true;
    if (!config_setting_is_list(list))
        return setting_wrong_type("messages", list, "groups in ( ), such as ( { id = \"1A0\"; } )",
                                  problem);
    unsigned count = (unsigned)config_setting_length(list);
    if (!message_table_init(&topology->messages, count))
        return PROBLEM(problem, 0, "out of memory");
    for (unsigned i = 0; i < count; i++)
        if (!read_message(topology, config_setting_get_elem(list, i), problem))
            return false;
    return true;
}

void policy_print_guardian(const struct port_settings *port, FILE *out)
{
    fprintf(out, "    mode = \"%s\";", guardian_mode_name(port->guardian.mode));
    if (guardian_limits_load(&port->guardian))
        settings_print(schema, SCOPE_GUARDIAN, port, out);
    fputs(port->guardian.ids ? " with an ids list\n" : "\n", out);
}

void policy_print_messages(const struct topology *topology, FILE *out)
{
    const struct message_table *table = &topology->messages;
    unsigned owned = 0;
    unsigned periodic = 0;
    for (uint32_t i = 0; i < table->count; i++) {
        owned += table->specs[i].senders != 0;
        periodic += table->specs[i].period_ns != 0;
    }
    if (table->count)
        fprintf(out, "messages\n    %u in all, %u with a sender, %u with a period\n", table->count,
                owned, periodic);
}
