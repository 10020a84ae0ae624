/* Which CAN driver a link has, and what follows from that. */
#pragma once

#include "linux/link.h"

/* `driver` is the name that ethtool gives, or "". */
enum adapter_kind driver_identify(const char *driver, const struct link_controller *controller);

/* True only for a driver that is known to have a restart of its own. */
bool driver_can_restart(const struct link_info *link);

/* Whether berr-reporting can be switched on. True if that cannot be told. */
bool driver_may_report_errors(const struct link_info *link);

/* True only for a driver that has one-shot mode on every model. */
bool driver_has_one_shot(const struct link_info *link);
