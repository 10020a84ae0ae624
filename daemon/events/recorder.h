/* The flight recorder: copies the hub's history, and has a worker write it. */
#pragma once

#include <ev.h>

#include "instance/instance.h"
#include "os/completion.h"
#include "os/log.h"

struct recorder;

/* NULL on failure, with errno set. */
struct recorder *recorder_create(struct ev_loop *loop, struct log *log, const char *hub_name,
                                 struct completion completion);
void recorder_destroy(struct recorder *recorder);

/* The hub's listener may call this. `what` is static text: the cause of the port's isolation. */
void recorder_note_isolation(struct recorder *recorder, const struct instance *instance,
                             unsigned port, const char *what);

/* After a reload, each port may cause its first few recordings again. */
void recorder_reset_limits(struct recorder *recorder);

/* Returns the ticket under which the answer will be completed. */
struct ticket recorder_request(struct recorder *recorder, const struct instance *instance);
