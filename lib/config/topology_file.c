#include "config/topology_file.h"

#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "config/combinations.h"
#include "config/derived.h"
#include "config/ftt_file.h"
#include "config/policy.h"
#include "config/schema.h"
#include "config/source_text.h"
#include "config/streams.h"
#include "config/tdma_file.h"
#include "config/wiring.h"
#include "topology/digest.h"

#define PORT_SCOPES (SCOPE_FILE | SCOPE_PORT | SCOPE_CONTAINMENT | SCOPE_GUARDIAN)

/* An interlink carries the errors of every port behind it (Barranco 2010, section 11.10). */
enum {
    INTERLINK_THRESHOLD_FACTOR = 3
};

static bool read_containment(const config_setting_t *parent, struct port_settings *port,
                             struct problem *problem)
{
    const config_setting_t *group = config_setting_get_member(parent, "containment");
    if (!group)
        return true;
    if (!settings_read(schema, SCOPE_CONTAINMENT, group, port, problem))
        return false;

    struct containment_settings *settings = &port->containment;
    const config_setting_t *longest = config_setting_get_member(group, "max_quiet_ms");
    if (longest && settings->max_quiet_ns < settings->quiet_ns)
        return PROBLEM(problem, setting_line(longest),
                       "max_quiet_ms must be at least quiet_ms, which is %.15g",
                       ns_to_ms(settings->quiet_ns));
    settings->max_quiet_ns = max_i64(settings->max_quiet_ns, settings->quiet_ns);
    return true;
}

static bool read_port(struct topology *topology, const config_setting_t *group,
                      const struct port_settings *inherited, struct problem *problem)
{
    struct port_settings *port = topology_add_port(topology);
    bool is_interlink = inherited->kind == KIND_INTERLINK;
    *port = *inherited;
    topology->interlink_count += is_interlink;
    if (!settings_read(schema, is_interlink ? SCOPE_INTERLINK : SCOPE_PORT, group, port, problem) ||
        !read_containment(group, port, problem) || !policy_read_guardian(group, port, problem) ||
        !wiring_read_port(topology, group, problem))
        return false;

    port->has_max_age |= config_setting_get_member(group, "max_age_ms") != NULL;
    port->bitrate_given |= config_setting_get_member(group, "bitrate") != NULL;
    const config_setting_t *interface = config_setting_get_member(group, "interface");
    const config_setting_t *name = config_setting_get_member(group, "name");
    if (!name && is_interlink)
        snprintf(port->name, sizeof port->name, "interlink%u", topology->interlink_count);
    else if (!name)
        memcpy(port->name, port->interfaces[!port->interfaces[0][0]], INTERFACE_NAME_SIZE);
    return wiring_check_unique(topology, setting_line(name ? name : interface),
                               setting_line(interface), problem);
}

static bool too_many_ports(unsigned count, unsigned line, struct problem *problem)
{
    return PROBLEM(problem, line,
                   "%u ports are too many; a hub has at most %d, interlinks included", count,
                   MAX_PORTS);
}

static bool read_ports(struct topology *topology, const config_setting_t *list,
                       const struct port_settings *inherited, struct problem *problem)
{
    unsigned count = (unsigned)config_setting_length(list);
    unsigned room = MAX_PORTS - topology->port_count;
    if (count > room)
        return too_many_ports(topology->port_count + count,
                              setting_line(config_setting_get_elem(list, room)), problem);
    for (unsigned i = 0; i < count; i++)
        if (!read_port(topology, config_setting_get_elem(list, i), inherited, problem))
            return false;
    return true;
}

static bool read_replication(struct replication_settings *settings, const config_setting_t *group,
                             struct problem *problem)
{
    settings_apply_defaults(schema, SCOPE_REPLICATION, settings);
    if (!group)
        return true;
    if (!settings_read(schema, SCOPE_REPLICATION, group, settings, problem))
        return false;
    const config_setting_t *timeout = config_setting_get_member(group, "timeout_ms");
    if (!timeout) {
        settings->timeout_ns = max_i64(settings->timeout_ns, 3 * settings->heartbeat_ns);
        return true;
    }
    return settings->timeout_ns >= 2 * settings->heartbeat_ns ||
           PROBLEM(problem, setting_line(timeout),
                   "timeout_ms must be at least twice heartbeat_ms, which is %.15g",
                   ns_to_ms(settings->heartbeat_ns));
}

static bool read_pair(struct topology *topology, const config_setting_t *root,
                      struct port_settings inherited, struct problem *problem)
{
    const config_setting_t *hubs = config_setting_get_member(root, "hubs");
    const config_setting_t *interlinks = config_setting_get_member(root, "interlinks");
    const config_setting_t *replication = config_setting_get_member(root, "replication");
    if (!hubs)
        return (!interlinks && !replication) ||
               wiring_needs_hubs(interlinks ? interlinks : replication, problem);
    int count =
        interlinks && config_setting_is_list(interlinks) ? config_setting_length(interlinks) : 0;
    if (count < 1 || count > MAX_INTERLINKS)
        return PROBLEM(problem, setting_line(interlinks ? interlinks : hubs),
                       "two hubs need a list of 1 to %d interlinks, such as "
                       "interlinks = ( { interface = \"can7\"; } );",
                       MAX_INTERLINKS);

    inherited.kind = KIND_INTERLINK;
    inherited.containment.bft *= INTERLINK_THRESHOLD_FACTOR;
    inherited.containment.dbt *= INTERLINK_THRESHOLD_FACTOR;
    inherited.containment.nackt *= INTERLINK_THRESHOLD_FACTOR;
    return read_replication(&topology->replication, replication, problem) &&
           read_ports(topology, interlinks, &inherited, problem);
}

static bool read_recorder(struct recorder_settings *settings, const config_setting_t *root,
                          struct problem *problem)
{
    const config_setting_t *group = config_setting_get_member(root, "recorder");
    settings_apply_defaults(schema, SCOPE_RECORDER, settings);
    return !group || settings_read(schema, SCOPE_RECORDER, group, settings, problem);
}

static bool read_word(struct command_line *command, const config_setting_t *value,
                      struct problem *problem)
{
    static const char example[] =
        "a program's path, or a list such as [\"/usr/bin/logger\", \"hub\"]";
    const char *word = config_setting_get_string(value);
    if (!word)
        return setting_wrong_type("on_event", value, example, problem);
    if (command->count == MAX_COMMAND_WORDS || strlen(word) >= PATH_SIZE)
        return PROBLEM(problem, setting_line(value), "on_event may have %d words of up to %d bytes",
                       MAX_COMMAND_WORDS, PATH_SIZE - 1);
    bool is_alone = config_setting_name(value);
    if (!command->count && (*word != '/' || (is_alone && strchr(word, ' '))))
        return PROBLEM(problem, setting_line(value),
                       "no shell runs on_event, so it must be %s, with the path from /", example);
    snprintf(command->words[command->count++], PATH_SIZE, "%s", word);
    return true;
}

static bool read_on_event(struct command_line *command, const config_setting_t *root,
                          struct problem *problem)
{
    const config_setting_t *value = config_setting_get_member(root, "on_event");
    if (!value || (!config_setting_is_array(value) && !config_setting_is_list(value)))
        return !value || read_word(command, value, problem);
    for (int i = 0; i < config_setting_length(value); i++)
        if (!read_word(command, config_setting_get_elem(value, (unsigned)i), problem))
            return false;
    return true;
}

static bool read_root(struct topology *topology, const config_setting_t *root,
                      struct problem *problem)
{
    static const char example[] = "ports = ( { name = \"engine\"; interface = \"can0\"; } );";
    struct port_settings inherited = {.bitrate_given = config_setting_get_member(root, "bitrate")};
    settings_apply_defaults(schema, PORT_SCOPES, &inherited);
    if (!settings_read(schema, SCOPE_FILE, root, &inherited, problem) ||
        !read_containment(root, &inherited, problem) ||
        !policy_read_guardian(root, &inherited, problem) ||
        !wiring_read_hubs(topology, root, problem))
        return false;

    inherited.has_max_age = config_setting_get_member(root, "max_age_ms");
    const config_setting_t *ports = config_setting_get_member(root, "ports");
    if (!ports)
        return PROBLEM(problem, 1, "the file has no ports; add %s", example);
    if (!config_setting_is_list(ports) || !config_setting_length(ports))
        return PROBLEM(problem, setting_line(ports),
                       "ports must be a list of at least one port, such as %s", example);
    return read_ports(topology, ports, &inherited, problem) &&
           read_pair(topology, root, inherited, problem) &&
           policy_read_messages(topology, root, problem) && streams_read(topology, root, problem) &&
           read_recorder(&topology->recorder, root, problem) &&
           read_on_event(&topology->on_event, root, problem) &&
           combinations_check_cycle(topology, root, problem) &&
           ftt_file_read(topology, root, problem) && tdma_file_read(topology, root, problem) &&
           combinations_check_streams(topology, root, problem);
}

static bool syntax_error(const config_t *config, const char *text, unsigned last_line,
                         struct problem *problem)
{
    unsigned line = (unsigned)config_error_line(config);
    const char *error = config_error_text(config);
    const char *advice = "settings read name = value; with text in double quotes, commas between "
                         "entries, and groups listed in ( )";
    if (strstr(error, "duplicate"))
        advice = "set each setting once in its group";
    else if (strstr(error, "mismatched"))
        advice = "put every identifier in double quotes";

    char quote[80];
    source_text_quote_line(text, line, quote, sizeof quote);
    /* libconfig finds the end of the text on a line that the file does not have. */
    return PROBLEM(problem, line < last_line ? line : last_line, "%s %s%s%s; %s", error,
                   *quote ? "in `" : "at the end", quote, *quote ? "`" : "", advice);
}

static bool parse_draft(struct topology *topology, const char *text, size_t size,
                        struct problem *problem)
{
    *topology = (struct topology){0};
    char *unified = source_text_unify(text, size, problem);
    char *prepared = unified ? source_text_prepare(unified, problem) : NULL;
    if (!prepared) {
        free(unified);
        return false;
    }

    config_t config;
    config_init(&config);
    bool good = config_read_string(&config, prepared)
                    ? read_root(topology, config_root_setting(&config), problem)
                    : syntax_error(&config, unified, source_text_last_line(prepared), problem);
    config_destroy(&config);
    free(prepared);
    free(unified);
    if (good)
        topology->digest = topology_digest(topology);
    else
        topology_free(topology);
    topology_select_hub(topology, 0);
    return good;
}

bool topology_load_draft(struct topology *topology, const char *path, struct problem *problem)
{
    *topology = (struct topology){0};
    size_t size = 0;
    char *text = source_text_read(path, &size, problem);
    bool good = text && parse_draft(topology, text, size, problem);
    free(text);
    return good;
}

static bool finish_draft(struct topology *topology, struct problem *problem)
{
    bool good = derived_compute(topology, problem);
    if (!good)
        topology_free(topology);
    return good;
}

bool topology_parse(struct topology *topology, const char *text, size_t size,
                    struct problem *problem)
{
    return parse_draft(topology, text, size, problem) && finish_draft(topology, problem);
}

bool topology_load(struct topology *topology, const char *path, struct problem *problem)
{
    return topology_load_draft(topology, path, problem) && finish_draft(topology, problem);
}

bool topology_from_interfaces(struct topology *topology, char *const *interfaces, unsigned count,
                              struct problem *problem)
{
    *topology = (struct topology){0};
    if (count > MAX_PORTS)
        return too_many_ports(count, 0, problem);
    settings_apply_defaults(schema, SCOPE_RECORDER, &topology->recorder);
    for (unsigned i = 0; i < count; i++) {
        if (!setting_check_interface(interfaces[i], 0, problem))
            return false;
        struct port_settings *port = topology_add_port(topology);
        settings_apply_defaults(schema, PORT_SCOPES, port);
        snprintf(port->interfaces[0], INTERFACE_NAME_SIZE, "%s", interfaces[i]);
        snprintf(port->name, sizeof port->name, "%s", interfaces[i]);
        if (!wiring_check_unique(topology, 0, 0, problem))
            return false;
    }
    topology_select_hub(topology, 0);
    return true;
}

void topology_free(struct topology *topology)
{
    FOR_EACH_PORT (i, topology_port_set(topology)) {
        id_set_destroy(topology->ports[i].deliver);
        id_set_destroy(topology->ports[i].guardian.ids);
    }
    free(topology->tdma);
    topology->tdma = NULL;
    free(topology->ftt_plan);
    topology->ftt_plan = NULL;
    streams_free(topology);
    message_table_free(&topology->messages);
    topology->port_count = topology->interlink_count = 0;
}

void topology_print(const struct topology *topology, FILE *out)
{
    for (unsigned i = 0; i < topology->port_count; i++) {
        const struct port_settings *port = &topology->ports[i];
        wiring_print_port(topology, port, out);
        fprintf(out, "%s\n   ", port->deliver ? ", with a deliver list" : "");
        settings_print(schema, port->kind == KIND_INTERLINK ? SCOPE_INTERLINK : SCOPE_PORT, port,
                       out);
        fputs("\n   ", out);
        settings_print(schema, SCOPE_CONTAINMENT, port, out);
        fputc('\n', out);
        if (topology_guards(topology, i))
            policy_print_guardian(port, out);
    }
    policy_print_messages(topology, out);
    ftt_file_print(topology, out);
    streams_print(topology, out);
    if (wiring_has_hubs(topology)) {
        fputs("replication\n   ", out);
        settings_print(schema, SCOPE_REPLICATION, &topology->replication, out);
        fputc('\n', out);
    }
}
