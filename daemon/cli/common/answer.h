/* Reads the fields of a hub's answers. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

/* A new array of the status's ports and interlinks. */
json_t *answer_all_ports(const json_t *status);

/* The frames that one of them has lost, of all causes. */
json_int_t answer_total_dropped(const json_t *port);

/* A field's text, or `otherwise`. */
const char *answer_text(const json_t *object, const char *key, const char *otherwise);

/* A field's whole number, or 0. */
json_int_t answer_count(const json_t *object, const char *key);
