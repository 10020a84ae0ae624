/* The status and the events as JSON. Users' programs read these: add fields, and change none. */
#pragma once

#include <jansson.h>

#include "service.h"

json_t *report_status(struct service *service);
json_t *report_event(const struct topology *topology, const struct event *event);
json_t *report_port_names(const struct topology *topology, port_set ports);
