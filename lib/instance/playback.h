/* Runs a hub on frames from the past, in their own time. Its ports take whatever they are sent. */
#pragma once

#include "instance/instance.h"

struct playback {
    struct instance *instance;
    int64_t now_ns, due_ns;
};

/* Time starts at 0. The topology must be a lone hub's. False when out of memory. */
bool playback_start(struct playback *playback, const struct topology *topology,
                    struct event_listener listener);

void playback_feed(struct playback *playback, unsigned port, const struct frame *frame,
                   int64_t time_ns);

/* Lets the frames that still wait go out or expire. */
void playback_drain(struct playback *playback);
