#include "config/wiring.h"

#include <string.h>

enum {
    LONGEST_HUB_NAME = 32
};

bool wiring_check_hub_name(const char *name, unsigned line, struct problem *problem)
{
    size_t length =
        strspn(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_");
    return (length && length <= LONGEST_HUB_NAME && !name[length]) ||
           PROBLEM(problem, line,
                   "\"%.40s\" cannot name a hub; use 1 to %d letters, digits, - and _", name,
                   LONGEST_HUB_NAME);
}

bool wiring_needs_hubs(const config_setting_t *setting, struct problem *problem)
{
    return PROBLEM(problem, setting_line(setting),
                   "this use of %s is for two hubs; add hubs = [\"a\", \"b\"];",
                   config_setting_name(setting));
}

bool wiring_read_hubs(struct topology *topology, const config_setting_t *root,
                      struct problem *problem)
{
    const config_setting_t *hubs = config_setting_get_member(root, "hubs");
    if (!hubs)
        return true;
    bool is_pair = !config_setting_is_group(hubs) && config_setting_length(hubs) == MAX_HUBS;
    for (int i = 0; i < MAX_HUBS; i++) {
        const char *name = is_pair ? config_setting_get_string_elem(hubs, i) : NULL;
        if (!name)
            return PROBLEM(problem, setting_line(hubs),
                           "hubs must name exactly two hubs, such as [\"a\", \"b\"]");
        if (!wiring_check_hub_name(name, setting_line(hubs), problem))
            return false;
        snprintf(topology->hubs[i], NAME_SIZE, "%s", name);
    }
    return strcmp(topology->hubs[0], topology->hubs[1]) != 0 ||
           PROBLEM(problem, setting_line(hubs), "duplicate hub name \"%s\"; give each its own",
                   topology->hubs[0]);
}

bool wiring_select_hub(struct topology *topology, const char *name, struct problem *problem)
{
    if (!wiring_has_hubs(topology))
        return true;
    for (unsigned hub = 0; hub < MAX_HUBS; hub++) {
        if (name && strcmp(name, topology->hubs[hub]) == 0) {
            topology_select_hub(topology, hub);
            return true;
        }
    }
    return PROBLEM(problem, 0, "the topology has two hubs; give --hub %s or --hub %s",
                   topology->hubs[0], topology->hubs[1]);
}

static bool read_interface(const config_setting_t *value, char *interface, struct problem *problem)
{
    const char *name = config_setting_get_string(value);
    if (!name)
        return setting_wrong_type("interface", value, "a string in double quotes", problem);
    if (!setting_check_interface(name, setting_line(value), problem))
        return false;
    snprintf(interface, INTERFACE_NAME_SIZE, "%s", name);
    return true;
}

static bool read_interfaces(const struct topology *topology, const config_setting_t *value,
                            struct port_settings *port, struct problem *problem)
{
    if (!config_setting_is_group(value))
        return read_interface(value, port->interfaces[0], problem) &&
               (!wiring_has_hubs(topology) || read_interface(value, port->interfaces[1], problem));
    if (!wiring_has_hubs(topology))
        return wiring_needs_hubs(value, problem);
    if (!config_setting_length(value))
        return PROBLEM(problem, setting_line(value),
                       "this interface is at no hub; write { %s = \"can0\"; }", topology->hubs[0]);

    for (int i = 0; i < config_setting_length(value); i++) {
        const config_setting_t *member = config_setting_get_elem(value, (unsigned)i);
        const char *name = config_setting_name(member);
        unsigned hub = strcmp(name, topology->hubs[0]) != 0;
        if (strcmp(name, topology->hubs[hub]) != 0)
            return PROBLEM(problem, setting_line(member),
                           "unknown hub \"%.40s\"; the hubs are %s and %s", name, topology->hubs[0],
                           topology->hubs[1]);
        if (!read_interface(member, port->interfaces[hub], problem))
            return false;
    }
    return true;
}

bool wiring_read_port(struct topology *topology, const config_setting_t *group,
                      struct problem *problem)
{
    struct port_settings *port = &topology->ports[topology->port_count - 1];
    const config_setting_t *interface = config_setting_get_member(group, "interface");
    const config_setting_t *dual = config_setting_get_member(group, "dual");
    if (!interface)
        return PROBLEM(problem, setting_line(group),
                       "this entry has no interface; add interface = \"can0\";");
    if (dual && config_setting_type(dual) != CONFIG_TYPE_BOOL)
        return setting_wrong_type("dual", dual, "true or false", problem);
    if (!read_interfaces(topology, interface, port, problem))
        return false;

    bool is_dual = dual && config_setting_get_bool(dual);
    bool at_both = port->interfaces[0][0] && port->interfaces[1][0];
    if (is_dual && !wiring_has_hubs(topology))
        return wiring_needs_hubs(dual, problem);
    if (!at_both && (is_dual || port->kind == KIND_INTERLINK))
        return PROBLEM(problem, setting_line(interface), "%s needs an interface at both %s and %s",
                       is_dual ? "a dual port" : "an interlink", topology->hubs[0],
                       topology->hubs[1]);
    if (at_both && port->kind != KIND_INTERLINK)
        port->kind = is_dual ? KIND_DUAL : KIND_SHARED;
    return true;
}

bool wiring_check_unique(const struct topology *topology, unsigned name_line,
                         unsigned interface_line, struct problem *problem)
{
    const struct port_settings *last = &topology->ports[topology->port_count - 1];
    for (const struct port_settings *port = topology->ports; port < last; port++) {
        for (int hub = 0; hub < MAX_HUBS; hub++)
            if (last->interfaces[hub][0] && !strcmp(port->interfaces[hub], last->interfaces[hub]))
                return PROBLEM(problem, interface_line,
                               "duplicate interface \"%s\": \"%s\" has it already, and each port "
                               "needs its own",
                               last->interfaces[hub], port->name);
        if (strcmp(port->name, last->name) == 0)
            return PROBLEM(problem, name_line, "duplicate port name \"%s\"; give each port its own",
                           last->name);
    }
    return true;
}

void wiring_print_port(const struct topology *topology, const struct port_settings *port, FILE *out)
{
    if (!wiring_has_hubs(topology)) {
        fprintf(out, "%s on %s", port->name, port->interfaces[0]);
        return;
    }
    fprintf(out, "%s, %s", port->name, port_kind_name(port->kind));
    for (int hub = 0; hub < MAX_HUBS; hub++)
        if (port->interfaces[hub][0])
            fprintf(out, ", on %s at %s", port->interfaces[hub], topology->hubs[hub]);
}
