/* The status as JSON. Users' programs read it: add fields, and change none. */
#pragma once

#include "instance/instance.h"
#include "linux/link.h"
#include "report/json.h"

/* What a hub does not know about a port's interface. */
struct link_facts {
    const char *absence; /* why the link is not up; static text */
    struct link_info info;
};

struct report_subject {
    const char *name;
    const struct instance *instance;
    struct link_facts links[MAX_PORTS];
};

json_t *report_status(const struct report_subject *subject);

/* Its `cycle`. */
json_t *report_cycle(const struct instance *instance);
