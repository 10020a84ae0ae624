/* The screen of `cancentrate top`. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

struct top_view {
    json_t *status;
    json_t *earlier; /* the status before it, for rates; or NULL */
    double seconds;  /* between the two */
    json_t *events;
    const char *stale_reason; /* why the status is stale, or NULL */
    int first_port;           /* scrolled to */
};

/* After initscr. Without colours, bold stands in for them. */
void top_view_prepare(bool with_colours);

/* Brings `first_port` into range. */
void top_view_draw(struct top_view *view);
