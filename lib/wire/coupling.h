/* How the links' levels are joined in one bit. For wire.c. */
#pragma once

#include "wire/wire.h"

/* Each takes the links' `drive`, and gives their `up_level` and `down_level`. */
void bus_couple(struct wire *wire);
void star_couple(struct wire *wire, const struct bit_times *times);

/* Lets the hubs follow the coupled signal, and judge their inputs. */
void star_judge(struct wire *wire, const struct bit_times *times);

bool star_is_at_rest(const struct wire *wire);
bool star_may_skip(const struct wire *wire, const struct tap *winner);
void star_skip(struct wire *wire, const struct tap *winner, unsigned bits_left);
