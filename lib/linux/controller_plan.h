/* Works out what a managed port's controller needs changed, in a form that the kernel accepts. */
#pragma once

#include "linux/link.h"
#include "linux/link_change.h"
#include "topology/topology.h"

struct controller_plan {
    struct controller_change change;
    bool is_needed;    /* the change is not empty */
    bool changes_rate; /* and not only modes */
};

/* `given_up` has the modes that are not to be switched on after all. */
struct controller_plan controller_plan(const struct link_info *link,
                                       const struct port_settings *port, uint32_t given_up);
