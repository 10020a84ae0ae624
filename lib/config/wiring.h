/* The part of a topology file that says which hub is wired to what. */
#pragma once

#include "config/setting.h"
#include "topology/topology.h"

/* A hub's name becomes part of file paths, so it may have only some characters. */
bool wiring_check_hub_name(const char *name, unsigned line, struct problem *problem);

/* Reads `hubs`, if it is there. */
bool wiring_read_hubs(struct topology *topology, const config_setting_t *root,
                      struct problem *problem);

/* With two hubs, `name` must be one of them. A lone hub may have any name, or none. */
bool wiring_select_hub(struct topology *topology, const char *name, struct problem *problem);

/* Reads `interface` and `dual` into the topology's last port, and finds its kind. */
bool wiring_read_port(struct topology *topology, const config_setting_t *group,
                      struct problem *problem);

/* Checks the last port against those before it. */
bool wiring_check_unique(const struct topology *topology, unsigned name_line,
                         unsigned interface_line, struct problem *problem);

/* Refuses a setting that means nothing to a lone hub. */
bool wiring_needs_hubs(const config_setting_t *setting, struct problem *problem);

static inline bool wiring_has_hubs(const struct topology *topology)
{
    return topology->hubs[0][0];
}

void wiring_print_port(const struct topology *topology, const struct port_settings *port,
                       FILE *out);
