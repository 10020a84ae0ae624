/* How long a frame holds the wire, with the most stuff bits and the interframe space. */
#pragma once

#include "can/frame.h"

struct bit_rates {
    uint32_t nominal;
    uint32_t data; /* for FD frames with BRS; 0 means the nominal rate */
};

int64_t wire_time_ns(const struct frame *frame, struct bit_rates rates);

/* With no stuff bits but the fixed ones of FD. */
int64_t wire_time_shortest_ns(const struct frame *frame, struct bit_rates rates);

/* Rounded up. */
int64_t wire_time_bits_ns(int64_t bits, uint32_t rate);

/* The time of the longest classic frame. */
int64_t wire_time_longest_classic_ns(struct bit_rates rates);
