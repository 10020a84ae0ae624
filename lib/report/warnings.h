/* Interface settings that work on the bench and cost frames or evidence in the field. */
#pragma once

#include "linux/link.h"
#include "topology/topology.h"

enum warning {
    WARNING_QDISC,
    WARNING_QUEUE_LENGTH,
    WARNING_ERROR_REPORTING,
    WARNING_BITRATE,
    WARNING_DATA_BITRATE,
    WARNING_LISTEN_ONLY,
    WARNING_LOOPBACK,
    WARNING_ONE_SHOT,
    WARNING_COUNT,
};

enum {
    WARNING_TEXT_SIZE = 200
};

const char *warning_name(enum warning warning);

/* Whether it applies. If so, `text` says what is wrong and how to mend it. */
bool warning_check(enum warning warning, const struct port_settings *port,
                   const struct link_info *link, char text[static WARNING_TEXT_SIZE]);
