/* cmocka, and what every unit test needs. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#include "base/units.h"
#include "can/frame.h"

#define MS(count) ((int64_t)((count) * (double)NS_PER_MS))

/* An 8-byte frame that carries `number`. */
struct frame numbered_frame(canid_t id, uint32_t number);
uint32_t frame_number(const struct frame *frame);

/* Bytes 1 to 4 are the controller status, the error's type, its location and the transceiver's. */
struct frame error_report(canid_t classes, uint8_t controller, uint8_t type, uint8_t location,
                          uint8_t transceiver);

/* The same numbers for the same seed, on every machine. */
uint32_t random_below(uint64_t *seed, uint32_t limit);
