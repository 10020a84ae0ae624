/* A set of ports, as one bit for each. */
#pragma once

#include <stdint.h>

enum {
    MAX_PORTS = 64,
    NO_PORT = MAX_PORTS,
};

typedef uint64_t port_set;

static inline port_set port_bit(unsigned port)
{
    return UINT64_C(1) << port;
}

/* The lowest port, or NO_PORT for the empty set. */
static inline unsigned port_set_first(port_set set)
{
    return set ? (unsigned)__builtin_ctzll(set) : NO_PORT;
}

static inline unsigned port_set_count(port_set set)
{
    return (unsigned)__builtin_popcountll(set);
}

/* Visits the ports that `set` holds when the loop starts. */
/* NOLINTBEGIN(bugprone-macro-parentheses): `port` is a name that is declared here */
#define FOR_EACH_PORT(port, set)                                                                   \
    for (port_set port##_left = (set); port##_left; port##_left = 0)                               \
        for (unsigned port = port_set_first(port##_left); port##_left;                             \
             port##_left &= port##_left - 1, port = port_set_first(port##_left))
/* NOLINTEND(bugprone-macro-parentheses) */
