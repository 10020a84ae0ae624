/* Polls, sets up and restarts real CAN controllers. Every call can block for seconds. */
#pragma once

#include "can/controller_watch.h"
#include "linux/link.h"
#include "topology/topology.h"

enum controller_outcome {
    CONTROLLER_DONE,
    CONTROLLER_UNTOUCHED,    /* it could not be changed at all */
    CONTROLLER_NOT_RAISED,   /* it is down, and raising it may work later */
    CONTROLLER_BITRATE_UNSET /* it refused a bit rate, and is left down */
};

bool controller_poll(int index, struct controller_sample *sample);

/* Sets the rates and modes of a managed port, and brings the link up. A link that is up and right
 * already is left alone. */
enum controller_outcome controller_set_up(const struct link_info *link,
                                          const struct port_settings *port);

/* Restarts a controller that is up and bus-off, unless the kernel is set to do that itself. */
enum controller_outcome controller_restart(const struct link_info *link);

/* Makes a controller that is up forget the frames that it is trying to send. */
enum controller_outcome controller_reset(const struct link_info *link);
