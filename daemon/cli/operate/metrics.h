/* A hub's status in Prometheus's text format. Alerts rely on these names: change none. */
#pragma once

#include <jansson.h>

/* `status` is NULL for a hub that does not answer. */
void metrics_print(const char *hub, const json_t *status);
