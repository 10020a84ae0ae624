/* The status and the events as JSON. Users' programs read these: add fields, and change none. */
#pragma once

#include <jansson.h>

#include "linux/link.h"
#include "report/event.h"

#define REPORT_LINE_FORMAT (JSON_COMPACT | JSON_REAL_PRECISION(15))

/* What a hub does not know about a port's interface. */
struct link_facts {
    const char *absence; /* why the link is not up; static text */
    struct link_info info;
};

struct report_subject {
    const char *name;
    const struct topology *topology;
    const struct hub *hub;
    struct link_facts links[MAX_PORTS];
};

json_t *report_status(const struct report_subject *subject);
json_t *report_cycle(const struct topology *topology, const struct timekeeper *keeper);
json_t *report_event(const struct topology *topology, const struct event *event);
json_t *report_port_names(const struct topology *topology, port_set ports);

/* What the status and the events have in common. */
json_t *report_count(uint64_t value);
json_t *report_id(canid_t id);
json_t *report_verdict(struct verdict verdict, const char *absence, struct fault_counters counters,
                       int64_t wait_ns);
json_t *report_peer(const struct topology *topology, const struct pair_view *view);
