/* Runs a hub on frames from the past, in their own time. Its ports take whatever they are sent. */
#pragma once

#include "hub/hub.h"

struct playback {
    struct hub *hub;
    int64_t now_ns, due_ns;
};

/* Time starts at 0. The topology must be a lone hub's. False when out of memory. */
bool playback_start(struct playback *playback, const struct topology *topology,
                    struct hub_listener listener);

/* `time_ns` must not go back. */
void playback_feed(struct playback *playback, unsigned port, const struct frame *frame,
                   int64_t time_ns);

/* Lets the frames that still wait go out or expire. */
void playback_drain(struct playback *playback, const struct topology *topology);
