/* A TDMA leader on three ports at 1 Mbit/s, with a cycle of 10 ms. Port "a" sends every slot. */
#pragma once

#include "schedule/tdma/tdma.h"
#include "support.h"

#define US(count) ((count)*NS_PER_US)

enum {
    PORT_A,
    PORT_B,
    PORT_C,
    B_AND_C = 6,
    REFERENCE_ID = 0x001,
    WINDOW_ID = 0x100,     /* starts at 1 ms, with 600 bits */
    DUPLICATES_ID = 0x200, /* starts at 4 ms, with 3 copies and gaps of 65 bits */
    SINGLE_ID = 0x300,     /* starts at 7 ms in odd cycles, and port "c" does not get it */
    EVENT_ID = 0x400,
    REFERENCE_US = 115,
    FRAME_US = 135,
    GUARD_US = 200,
};

extern const char test_tdma_file[];

struct test_tdma {
    struct topology topology;
    struct tdma *tdma; /* its links have wires and one-shot mode */
};

/* Fails the test for a wrong file. */
void test_tdma_parse(struct topology *topology, const char *text);

struct test_tdma *test_tdma_create(const char *text, enum tdma_role role);
void test_tdma_destroy(struct test_tdma *test);

/* cmocka's setup and teardown, for a server that began cycle 0 at time 0. */
int test_tdma_set_up(void **state);
int test_tdma_tear_down(void **state);

/* Runs the cycle, which must give just this, or nothing if there are no ports. */
void expect_attempt(struct tdma *tdma, int64_t now_ns, canid_t id, port_set ports);
void expect_reference(struct tdma *tdma, int64_t now_ns, uint64_t count);

/* An 8-byte frame from port "a", for the other two. */
enum tdma_verdict offer(struct tdma *tdma, canid_t id, int64_t received_ns);
