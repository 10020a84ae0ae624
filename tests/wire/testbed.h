/* A small network for the tests of lib/wire, with a record of all that happens on it.
 * Times are in bits, which count from 0 at the latest call of start_counting. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#include "wire/fault.h"

enum {
    A,
    B,
    C,
    D,
    MOST_NODES = 8,
};

enum {
    BUS,
    ONE_HUB,
    TWO_HUBS,
};

enum {
    SUBLINKS = 4, /* of two interlinks; the even ones lead to hub 0 */
    FOR_GOOD = 1 << 30,
};

/* Frame F has stuff bits at 17 and 33, its data from 20, its CRC from 37, and then these. */
#define F "123#CAFE"
enum {
    F_CRC_DELIMITER = 52,
    F_ACK_SLOT = 53,
    F_ACCEPTED = 60,
    F_SENT = 61,
};

/* An event of a node's controller, or else a hub's new verdict on a link. */
struct record {
    int64_t time_ns, reported_ns;
    int node; /* -1 for a verdict */
    enum can_event_kind kind;
    enum bus_error error;
    unsigned tec, rec;
    struct frame frame;
    unsigned link;
    struct verdict verdict;
};

struct node {
    struct testbed *bed;
    struct wire_link *link, *second;
    struct tap *tap;
    bool is_busy; /* it sends one frame after another */
};

struct testbed {
    struct wire *wire;
    int64_t now_ns, origin_ns;
    struct prng prng;
    int node_count;
    struct node nodes[MOST_NODES];
    struct wire_link *sublinks[SUBLINKS];
    struct record *records;
    unsigned record_count, record_capacity;
};

/* It has no nodes yet. The bit rate is 500 kbit/s unless the settings have one. */
struct testbed *testbed_open(struct wire_settings settings);
void testbed_close(struct testbed *bed);

/* Nodes A, B and C, settled. With two hubs, C is on the second. */
struct testbed *three_nodes(unsigned hub_count);

struct wire_link *add_port(struct testbed *bed, unsigned hub);
struct node *add_node_on(struct testbed *bed, struct wire_link *link, struct wire_link *second,
                         struct can_modes modes);
struct node *add_node(struct testbed *bed, unsigned hub);

/* A node with no controller yet, whose events go to the record. */
struct can_listener add_listener(struct testbed *bed);

/* Lets each node send a frame, so that its port is active, and starts counting. */
void settle(struct testbed *bed);

/* The next bit is bit 0, and the record is empty. */
void start_counting(struct testbed *bed);

int64_t start_of_bit(const struct testbed *bed, int64_t bit);
void run_until_ns(struct testbed *bed, int64_t until_ns);
void run_through(struct testbed *bed, int64_t bit);

/* Frames are written as candump writes them. The text lasts until the next call. */
struct frame frame_of(const char *text);
const char *text_of(const struct frame *frame);
struct frame random_frame(struct prng *prng, bool may_be_fd);

void send_frame(struct testbed *bed, int node, const char *text);
void keep_all_busy(struct testbed *bed);

void disturb(struct testbed *bed, struct disturbance disturbance);
void force(struct testbed *bed, struct line *line, bool level, int64_t first_bit, int64_t bits);
void flip(struct testbed *bed, struct line *line, int64_t bit);

/* The fault is spelt as users spell it, without its target. */
void inject(struct testbed *bed, struct wire_link *link, const char *text);

unsigned count_events(const struct testbed *bed, int node, enum can_event_kind kind);

/* Counting from 0. The test fails if there are not so many. */
const struct record *event_at(const struct testbed *bed, int node, enum can_event_kind kind,
                              unsigned index);

/* The first time that the link entered the state, or NULL. */
const struct record *find_verdict(const struct testbed *bed, const struct wire_link *link,
                                  enum port_state state);

/* The test fails on NULL. */
int64_t bit_of(const struct testbed *bed, const struct record *record);

/* Such as "123@60 100@125": each event's identifier and bit. It lasts until the next call. */
const char *story_of(const struct testbed *bed, int node, enum can_event_kind kind);

uint64_t total_charged(const struct testbed *bed);

static inline struct can_controller *controller_of(const struct testbed *bed, int node)
{
    return &bed->nodes[node].tap->controller;
}

static inline struct wire_link *link_of(const struct testbed *bed, int node)
{
    return bed->nodes[node].link;
}

static inline struct line *medium_of(const struct testbed *bed)
{
    return &bed->wire->hubs[0].to_links;
}
