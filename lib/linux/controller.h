/* Real CAN controllers, through libsocketcan. Every call can block for seconds. */
#pragma once

#include "can/controller_watch.h"
#include "linux/link.h"

enum controller_outcome {
    CONTROLLER_DONE,
    CONTROLLER_UNTOUCHED,    /* it could not be changed at all */
    CONTROLLER_NOT_RAISED,   /* it is down, and controller_raise may work later */
    CONTROLLER_BITRATE_UNSET /* it refused the bit rate, and is left down */
};

bool controller_poll(const char *name, const struct link_info *link,
                     struct controller_sample *sample);

/* Sets the bit rate and error reporting, and brings the link up. A link that is up and right
 * already is left alone. */
enum controller_outcome controller_set_up(const char *name, const struct link_info *link,
                                          uint32_t bitrate);

/* Restarts a controller that is up and bus-off, unless the kernel is set to do that itself. */
enum controller_outcome controller_restart(const char *name, const struct link_info *link);

bool controller_raise(const char *name);
