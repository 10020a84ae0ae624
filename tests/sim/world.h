/* A network in virtual time: wires, two hubs that run the real code, and nodes. */
#pragma once

#include "../unit/support.h"
#include "bus.h"
#include "instance/instance.h"
#include "node/dual/dual_node.h"

enum {
    SIM_NODES = 8,
    SIM_PORTS = SIM_NODES + MAX_INTERLINKS,
    SIM_BUSES = 2 * SIM_NODES + MAX_INTERLINKS,
};

enum place {
    SHARED,
    DUAL,
    ONLY_A,
    ONLY_B,
};

struct node_plan {
    enum place place;
    unsigned deaf_to;  /* a mask of the nodes that its deliver list leaves out */
    int64_t period_ns; /* 0 for a node that only listens */
    unsigned burst;
    unsigned identical_percent;
    bool extended, long_frames;
    bool keeps_to_its_ids; /* the guardian holds it to them */
    double max_load;       /* 0 for no limit */
    bool echo;
};

struct network_plan {
    uint32_t bitrate, interlink_bitrate;
    unsigned interlinks;
    unsigned controller_depth;
    int64_t longest_wake_ns;
    unsigned node_count;
    struct node_plan nodes[SIM_NODES];
    unsigned spare_ports; /* shared ones after the nodes', whose interfaces are missing */
    const char *settings; /* more for the top of the file, or NULL */
};

enum process_state {
    DEAD,
    RUNNING,
    FROZEN,
};

/* A daemon: the hub, and what the kernel and the link manager do around it. */
struct sim_hub {
    struct world *world;
    struct topology *topology;
    struct instance *hub;
    enum process_state state;
    int64_t due_ns;
    int64_t lag_ns; /* a busy machine reads each frame this late */
    /* A crash or freeze waits for so many more writes, which puts it in the middle of a step. */
    enum process_state fate;
    unsigned writes_until_fate;
    int64_t thaw_ns;
    struct adapter *adapters[SIM_PORTS];
    struct sim_driver {
        struct sim_hub *hub;
        unsigned index;
    } drivers[SIM_PORTS];
    struct sim_hub_port {
        bool seen_up, holding, discarding, restarting;
        int64_t link_event_ns;
        struct frame_queue frozen_writes;
    } ports[SIM_PORTS];
};

struct sim_node {
    struct world *world;
    unsigned index;
    struct adapter *adapters[NODE_LINKS];
    struct dual_node *dual;
    int64_t due_ns, next_send_ns;
    uint32_t numbered;
    struct sim_record {
        struct stamped_frame *items;
        size_t count, capacity;
    } sent, received;
};

struct world {
    struct network_plan plan;
    uint64_t seed;
    int64_t now_ns;
    bool nodes_send;
    port_set blamed; /* by either hub's guardian */
    struct bus_log log;
    unsigned bus_count;
    struct bus buses[SIM_BUSES];
    struct sim_hub hubs[MAX_HUBS];
    struct sim_node nodes[SIM_NODES];
};

/* The hubs start out dead. */
struct world *world_create(const struct network_plan *plan, uint64_t seed);
void world_destroy(struct world *world);
void world_run(struct world *world, int64_t duration_ns);

/* The caller frees it. */
struct topology *world_read_topology(const struct network_plan *plan, unsigned hub);
void world_free_topology(struct topology *topology);

/* The hub that serves the first port. */
unsigned world_server(const struct world *world);

/* How long a process takes to wake. */
int64_t world_wake_ns(struct world *world);

void sim_hub_start(struct sim_hub *hub);
void sim_hub_step(struct sim_hub *hub);
void sim_hub_reload(struct sim_hub *hub, const struct network_plan *plan);
void sim_hub_kill(struct sim_hub *hub);
void sim_hub_thaw(struct sim_hub *hub);

void sim_node_start(struct sim_node *node);
void sim_node_step(struct sim_node *node);

/* What a frame says about itself. Identical frames have no number. */
struct label {
    unsigned node;
    bool identical;
    uint32_t number;
};

struct label label_of(const struct frame *frame);
