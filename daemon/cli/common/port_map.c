#include "cli/common/port_map.h"

#include <string.h>

#include "config/setting.h"

static bool can_be_interface(const char *name)
{
    struct problem problem;
    return setting_check_interface(name, 0, &problem);
}

/* The first attempt has no number. */
static void propose_name(char out[static INTERFACE_NAME_SIZE], const char *name, unsigned attempt)
{
    char suffix[12] = "";
    if (attempt > 1)
        snprintf(suffix, sizeof suffix, "_%u", attempt);
    text_copy_cut(out, INTERFACE_NAME_SIZE - strlen(suffix), name);
    memcpy(out + strlen(out), suffix, strlen(suffix) + 1);
    for (char *at = out; (at = strpbrk(at, "/: "));)
        *at = '_';
}

void port_map_init(struct port_map *map, const struct topology *topology)
{
    *map = (struct port_map){.topology = topology};
    FOR_EACH_PORT (port, topology_port_set(topology))
        if (can_be_interface(topology->ports[port].name))
            text_copy_cut(map->log_names[port], INTERFACE_NAME_SIZE, topology->ports[port].name);
    FOR_EACH_PORT (port, topology_port_set(topology)) {
        for (unsigned attempt = 1; !map->log_names[port][0]; attempt++) {
            char name[INTERFACE_NAME_SIZE];
            propose_name(name, topology->ports[port].name, attempt);
            unsigned owner = port_map_find(map, name);
            if (can_be_interface(name) && (owner == NO_PORT || owner == port))
                memcpy(map->log_names[port], name, sizeof name);
        }
    }
}

unsigned port_map_find(const struct port_map *map, const char *interface)
{
    const struct topology *topology = map->topology;
    for (unsigned way = 0; way <= MAX_HUBS; way++) {
        for (unsigned i = 0; i < topology->port_count; i++) {
            const char *name = way < MAX_HUBS ? topology->ports[i].interfaces[topology->self ^ way]
                                              : map->log_names[i];
            if (strcmp(name, interface) == 0)
                return i;
        }
    }
    return NO_PORT;
}
