/* A TDMA cycle as a hub's schedule. */
#pragma once

#include "schedule/schedule.h"
#include "schedule/tdma/tdma.h"

/* NULL when out of memory. */
struct schedule *tdma_schedule_create(struct hub *hub);

/* The schedule must be of this kind. */
struct tdma *tdma_schedule_cycle(const struct schedule *schedule);
