/* Keeps systemd informed: readiness, the status line and the watchdog. The loop decides what is
 * said and when, so a loop that hangs falls silent; a worker says it, since that may wait. The
 * loop also withholds the watchdog's keep-alives while any of the other `threads` is stuck. */
#pragma once

#include "ports/forwarder.h"

struct supervision;

/* NULL on failure, with errno set. */
struct supervision *supervision_create(struct ev_loop *loop, struct log *log,
                                       const struct forwarder *forwarder,
                                       struct activity_list *threads);
void supervision_destroy(struct supervision *supervision);

/* The hub's listener may call this: the hub is looked at later. */
void supervision_note_change(struct supervision *supervision);
