/* An event as a line of the log, and as JSON. Users' programs read the JSON: add fields, and change
 * none. */
#pragma once

#include "instance/event.h"
#include "report/json.h"

enum {
    EVENT_TEXT_SIZE = 400
};

void event_describe(const struct topology *topology, const struct event *event,
                    char text[static EVENT_TEXT_SIZE]);

json_t *report_event(const struct topology *topology, const struct event *event);
