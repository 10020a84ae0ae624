/* What the control socket's requests mean. */
#pragma once

#include <jansson.h>

#include "service.h"

enum event_feed {
    FEED_NONE,
    FEED_KEPT,
    FEED_FOLLOW,
};

struct reply {
    json_t *answer; /* NULL if it comes later, under the ticket */
    struct ticket ticket;
    enum event_feed feed; /* the events that are to come after it */
    uint64_t history;     /* how many old ones at most; 0 for all */
};

/* Carries out one request. */
struct reply commands_answer(struct service *service, const char *text, size_t size);

json_t *commands_refusal(const char *format, ...) __attribute__((format(printf, 1, 2)));
