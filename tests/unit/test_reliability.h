/* Reliability models for tests, from text such as "nodes=3 tolerate=0". */
#pragma once

#include "analysis/reliability/sweep.h"
#include "support.h"

#define assert_near(actual, expected, tolerance)                                                   \
    assert_near_at(actual, expected, tolerance, #actual, __LINE__)
void assert_near_at(double actual, double expected, double tolerance, const char *what, int line);

struct reliability_model settings_of(const char *format, ...) __attribute__((format(printf, 1, 2)));
struct reliability_model resolved(struct reliability_model settings);
struct outcome outcome_of(struct reliability_model settings, enum network network);

/* Sweeps a parameter, and returns how the bus and the single star compare. */
struct break_even bus_against_star(struct reliability_model settings, const char *name, double from,
                                   double to, enum measure measure);
