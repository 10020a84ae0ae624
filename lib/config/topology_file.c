#include "config/topology_file.h"

#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "config/setting.h"
#include "config/source_text.h"

#define AT(field) offsetof(struct port_settings, field)
#define INHERITED (SCOPE_FILE | SCOPE_PORT)

/* The top of the file is read into a port that the real ones start from. */
static const struct setting table[] = {
    /* name, where, type, field, default, least, most */
    {"ports", SCOPE_FILE, SETTING_NESTED, 0, 0, 0, 0},
    {"name", SCOPE_PORT, SETTING_NAME, AT(name), 0, 0, 0},
    {"interface", SCOPE_PORT, SETTING_INTERFACE, AT(interface), 0, 0, 0},
    {"bitrate", INHERITED, SETTING_WHOLE, AT(rates.nominal), 500000, 1000, 1000000},
    {"data_bitrate", INHERITED, SETTING_WHOLE, AT(rates.data), 0, 1000, 20000000},
    {"max_age_ms", INHERITED, SETTING_MILLISECONDS, AT(max_age_ns), 100, 0.1, 3600000},
    {"manage", SCOPE_PORT, SETTING_FLAG, AT(manage), 0, 0, 0},
    {"pace", SCOPE_PORT, SETTING_FLAG, AT(pace), 0, 0, 0},
    {"deliver", SCOPE_PORT, SETTING_ID_SET, AT(deliver), 0, 0, 0},
    {"containment", INHERITED, SETTING_NESTED, 0, 0, 0, 0},
    {"bft", SCOPE_CONTAINMENT, SETTING_WHOLE, AT(containment.bft), 127, 0, 1e9},
    {"dbt", SCOPE_CONTAINMENT, SETTING_WHOLE, AT(containment.dbt), 24, 0, 1e9},
    {"nackt", SCOPE_CONTAINMENT, SETTING_WHOLE, AT(containment.nackt), 16, 0, 1e9},
    {"quiet_ms", SCOPE_CONTAINMENT, SETTING_MILLISECONDS, AT(containment.quiet_ns), 100, 0.1,
     86400000},
    {"max_quiet_ms", SCOPE_CONTAINMENT, SETTING_MILLISECONDS, AT(containment.max_quiet_ns), 30000,
     0.1, 86400000},
    {0},
};

static bool read_containment(const config_setting_t *parent, struct port_settings *port,
                             struct problem *problem)
{
    const config_setting_t *group = config_setting_get_member(parent, "containment");
    if (!group)
        return true;
    if (!settings_read(table, SCOPE_CONTAINMENT, group, port, problem))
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

/* Checks the last port against those before it. */
static bool check_unique(const struct topology *topology, unsigned name_line,
                         unsigned interface_line, struct problem *problem)
{
    const struct port_settings *last = &topology->ports[topology->port_count - 1];
    for (const struct port_settings *port = topology->ports; port < last; port++) {
        if (strcmp(port->interface, last->interface) == 0)
            return PROBLEM(problem, interface_line,
                           "duplicate interface \"%s\": port \"%s\" has it already, and each port "
                           "needs its own",
                           last->interface, port->name);
        if (strcmp(port->name, last->name) == 0)
            return PROBLEM(problem, name_line, "duplicate port name \"%s\"; give each port its own",
                           last->name);
    }
    return true;
}

static bool read_port(struct topology *topology, const config_setting_t *group,
                      const struct port_settings *inherited, struct problem *problem)
{
    struct port_settings *port = &topology->ports[topology->port_count++];
    *port = *inherited;
    if (!settings_read(table, SCOPE_PORT, group, port, problem) ||
        !read_containment(group, port, problem))
        return false;

    const config_setting_t *interface = config_setting_get_member(group, "interface");
    const config_setting_t *name = config_setting_get_member(group, "name");
    if (!interface)
        return PROBLEM(problem, setting_line(group),
                       "this port has no interface; add interface = \"can0\";");
    if (!name)
        memcpy(port->name, port->interface, sizeof port->interface);
    return check_unique(topology, setting_line(name ? name : interface), setting_line(interface),
                        problem);
}

static bool too_many_ports(unsigned count, unsigned line, struct problem *problem)
{
    return PROBLEM(problem, line, "%u ports are too many; a hub has at most %d", count, MAX_PORTS);
}

static bool read_root(struct topology *topology, const config_setting_t *root,
                      struct problem *problem)
{
    static const char example[] = "ports = ( { name = \"engine\"; interface = \"can0\"; } );";
    struct port_settings inherited = {0};
    settings_apply_defaults(table, &inherited);
    if (!settings_read(table, SCOPE_FILE, root, &inherited, problem) ||
        !read_containment(root, &inherited, problem))
        return false;

    const config_setting_t *ports = config_setting_get_member(root, "ports");
    if (!ports)
        return PROBLEM(problem, 1, "the file has no ports; add %s", example);
    unsigned count = (unsigned)config_setting_length(ports);
    if (!config_setting_is_list(ports) || !count)
        return PROBLEM(problem, setting_line(ports),
                       "ports must be a list of at least one port, such as %s", example);
    if (count > MAX_PORTS)
        return too_many_ports(count, setting_line(config_setting_get_elem(ports, MAX_PORTS)),
                              problem);

    for (unsigned i = 0; i < count; i++)
        if (!read_port(topology, config_setting_get_elem(ports, i), &inherited, problem))
            return false;
    return true;
}

static bool syntax_error(const config_t *config, const char *text, size_t size,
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
    source_text_quote_line(text, size, line, quote, sizeof quote);
    return PROBLEM(problem, line, "%s %s%s%s; %s", error, *quote ? "in `" : "at the end", quote,
                   *quote ? "`" : "", advice);
}

bool topology_parse(struct topology *topology, const char *text, size_t size,
                    struct problem *problem)
{
    *topology = (struct topology){0};
    char *prepared = source_text_prepare(text, size, problem);
    if (!prepared)
        return false;

    config_t config;
    config_init(&config);
    bool good = config_read_string(&config, prepared)
                    ? read_root(topology, config_root_setting(&config), problem)
                    : syntax_error(&config, text, size, problem);
    config_destroy(&config);
    free(prepared);
    if (!good)
        topology_free(topology);
    return good;
}

bool topology_load(struct topology *topology, const char *path, struct problem *problem)
{
    *topology = (struct topology){0};
    size_t size = 0;
    char *text = source_text_read(path, &size, problem);
    bool good = text && topology_parse(topology, text, size, problem);
    free(text);
    return good;
}

bool topology_from_interfaces(struct topology *topology, char *const *interfaces, unsigned count,
                              struct problem *problem)
{
    *topology = (struct topology){0};
    if (count > MAX_PORTS)
        return too_many_ports(count, 0, problem);
    for (unsigned i = 0; i < count; i++) {
        if (!setting_check_interface(interfaces[i], 0, problem))
            return false;
        struct port_settings *port = &topology->ports[topology->port_count++];
        settings_apply_defaults(table, port);
        snprintf(port->interface, sizeof port->interface, "%s", interfaces[i]);
        snprintf(port->name, sizeof port->name, "%s", interfaces[i]);
        if (!check_unique(topology, 0, 0, problem))
            return false;
    }
    return true;
}

void topology_free(struct topology *topology)
{
    for (unsigned i = 0; i < topology->port_count; i++)
        id_set_destroy(topology->ports[i].deliver);
    topology->port_count = 0;
}

void topology_print(const struct topology *topology, FILE *out)
{
    for (unsigned i = 0; i < topology->port_count; i++) {
        const struct port_settings *port = &topology->ports[i];
        fprintf(out, "%s on %s%s\n   ", port->name, port->interface,
                port->deliver ? ", with a deliver list" : "");
        settings_print(table, SCOPE_PORT, port, out);
        fputs("\n   ", out);
        settings_print(table, SCOPE_CONTAINMENT, port, out);
        fputc('\n', out);
    }
}
