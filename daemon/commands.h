/* What the control socket's requests mean. */
#pragma once

#include <jansson.h>

#include "service.h"

enum event_feed {
    FEED_NONE,
    FEED_KEPT,
    FEED_FOLLOW,
};

/* Carries out one request and returns the answer. `feed` says which events are to come after it. */
json_t *commands_answer(struct service *service, const char *text, size_t size,
                        enum event_feed *feed);

json_t *commands_refusal(const char *format, ...) __attribute__((format(printf, 1, 2)));
