/* What the project's own programs may do with <cancentrate/multicast.h> beyond what it offers. */
#pragma once

#include "cancentrate/multicast.h"

/* `written` is called after each frame, which is where a test makes a sender crash. */
void multicast_watch_writes(struct cancentrate_multicast *multicast, void (*written)(void *context),
                            void *context);
