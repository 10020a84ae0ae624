/* The FTT-CAN master as a hub's schedule. */
#pragma once

#include "schedule/ftt/master.h"
#include "schedule/schedule.h"

/* NULL when out of memory. */
struct schedule *ftt_schedule_create(struct hub *hub);

/* The schedule must be of this kind. */
struct ftt_master *ftt_schedule_master(const struct schedule *schedule);
