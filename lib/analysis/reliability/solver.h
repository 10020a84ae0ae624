/* The chance that a chain has failed by a given time. A solver caches its work between calls. */
#pragma once

#include "analysis/reliability/chain.h"

/* Both are stored, because 1 - x loses the digits of a tiny chance. One below 1e-30 becomes 0. */
struct chances {
    double reliability, unreliability;
};

struct solver;

/* Takes over the chain, also where it returns NULL for lack of memory. */
struct solver *solver_create(struct chain *chain);
void solver_destroy(struct solver *solver);

/* These are false if memory runs out. */
bool solver_chances(struct solver *solver, double hours, struct chances *chances);

/* The time at which the reliability falls to `target`; INFINITY if that is past LONGEST_HOURS. */
bool solver_mission_hours(struct solver *solver, double target, double *hours);
