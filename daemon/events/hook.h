/* Runs the topology's `on_event` for each event, one at a time and in order. */
#pragma once

#include "service.h"

struct hook;

/* NULL on failure, with errno set. */
struct hook *hook_create(struct service *service);

/* A command that is still running is left to itself. */
void hook_destroy(struct hook *hook);
