/* What a story is played on: the network, and the traffic of its nodes. */
#pragma once

#include "../unit/support.h"
#include "simulation/network.h"

enum {
    MOST_NODES = 8
};

/* A lone hub's ports are all SHARED here. */
enum place {
    SHARED,
    DUAL,
    ONLY_A,
    ONLY_B,
};

enum pattern {
    COUNTING,      /* no two frames are equal, and their priorities vary */
    CONSTANT,      /* one frame */
    HALF_CONSTANT, /* either of those, at random */
    CYCLING,       /* four frames in turn */
    TRANSFERS,     /* counting frames of one low priority, 32 at a time unless `burst` says */
    PATTERNS,
};

/* The low digit of each identifier that a node sends is its index. */
struct node_plan {
    enum place place;
    enum pattern pattern;
    double period_ms; /* between bursts, give or take a fifth */
    unsigned weight;  /* else its part of the plan's load; with neither it only listens */
    unsigned burst;   /* 0 counts as 1 */
    bool extended, long_frames;

    uint32_t bitrate;      /* 0 for the plan's */
    unsigned deaf_to;      /* a mask of the nodes that its deliver list leaves out */
    bool keeps_to_its_ids; /* the guardian holds it to them */
    double max_load;       /* 0 for no limit */
    bool echo;
};

/* Nodes are named n0, n1..., interlinks il0, il1..., and the hubs a and b, or hub. */
struct plan {
    uint64_t seed;
    enum network_kind network;
    enum hub_policy policy;
    enum adapter_kind adapter;
    uint32_t bitrate, interlink_bitrate;
    unsigned interlinks; /* 0 for a lone hub */
    double hub_delay_ms;
    double load_percent; /* of one bus at `bitrate`, counting the stuff bits that there are */
    unsigned node_count;
    struct node_plan nodes[MOST_NODES];
    unsigned spare_ports; /* shared ones after the nodes', whose interfaces are missing */
    const char *settings; /* more for the top of the file, or NULL */
};

/* Both give a daemon at 500 kbit/s, whose nodes count and share the load equally. A pair has two
 * interlinks, and a letter for each port: s for shared, d for dual, and a or b for single. */
struct plan plan_lone_hub(uint64_t seed, unsigned node_count, double load_percent);
struct plan plan_pair(uint64_t seed, const char *ports, double load_percent);

/* Gives every node this pattern. */
void plan_set_pattern(struct plan *plan, enum pattern pattern);

void plan_write_topology(const struct plan *plan, FILE *out);
void plan_read_topology(const struct plan *plan, struct topology *topology);

/* All that it takes to play the plan again. */
void plan_print(const struct plan *plan, FILE *out);
