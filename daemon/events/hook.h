/* Runs the topology's `on_event` for each event, one at a time and in order. */
#pragma once

#include "events/event_queue.h"

struct hook;

/* NULL on failure, with errno set. */
struct hook *hook_create(struct ev_loop *loop, struct log *log, struct event_queue *events,
                         const char *hub_name);

/* The command must last until the next one is set. */
void hook_set_command(struct hook *hook, const struct command_line *command);

/* A command that is still running is left to itself. */
void hook_destroy(struct hook *hook);
