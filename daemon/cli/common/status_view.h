/* A hub's status, as a table with remarks under it. */
#pragma once

#include <jansson.h>

void status_view_print(const json_t *status);
