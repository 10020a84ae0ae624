/* The network that a hub is to run: what the topology file says, with the defaults filled in. */
#pragma once

#include "can/adapter_kind.h"
#include "can/containment.h"
#include "can/id_set.h"
#include "can/wire_time.h"
#include "topology/message_table.h"

enum {
    PATH_SIZE = 256,
    INTERFACE_NAME_SIZE = 16,
    MAX_COMMAND_WORDS = 16,
    MAX_HUBS = 2,
    MAX_INTERLINKS = 4,
};

enum guardian_mode {
    GUARDIAN_ENFORCE,
    GUARDIAN_OBSERVE,
};

struct guardian_settings {
    enum guardian_mode mode;
    double max_load; /* percent */
    uint32_t burst;
    struct id_set *ids; /* NULL allows everything */
};

/* Hubs exchange these numbers. */
enum port_kind {
    KIND_SINGLE, /* a link to one hub, as every port of a lone hub has */
    KIND_SHARED,
    KIND_DUAL,
    KIND_INTERLINK,
};

/* A setting for which "not given" is a third value. */
enum optional_flag {
    OPTIONAL_UNSET,
    OPTIONAL_FALSE,
    OPTIONAL_TRUE,
};

struct port_settings {
    char name[NAME_SIZE];
    enum port_kind kind;
    char interfaces[MAX_HUBS][INTERFACE_NAME_SIZE]; /* "" at a hub that has no link to it */
    char interface[INTERFACE_NAME_SIZE];            /* the one at this hub */
    struct bit_rates rates;
    int64_t max_age_ns;   /* of the frames that go out on this port */
    int64_t hub_delay_ns; /* the longest from a frame's end here until the hub has acted on it */
    bool has_max_age;     /* the file gives it, so it holds for bursts too */
    enum adapter_kind adapter;
    enum optional_flag one_shot;
    bool bitrate_given; /* or else it is the default */
    bool manage;
    bool pace;
    bool echo;              /* it gets its own frames back */
    struct id_set *deliver; /* NULL delivers everything */
    struct containment_settings containment;
    struct guardian_settings guardian;
};

struct replication_settings {
    int64_t heartbeat_ns, timeout_ns;
};

/* What the timing analysis, and so the multicast protocols, may assume. */
struct timing_settings {
    bool given;       /* the file has the group */
    bool bus;         /* the ports are nodes on one wire, with no hub */
    bool synchronous; /* nodes stamp a frame alike, and queue a message's frames in one step */
    uint32_t errors;  /* on one wire, in any error_interval_ns */
    uint32_t duplicates;
    uint32_t control_bits; /* of a confirmation or an abort; 0 for the worst case */
    int64_t error_interval_ns, node_delay_ns, clock_deviation_ns;
};

struct recorder_settings {
    uint32_t frames, keep;
    char directory[PATH_SIZE]; /* "" for the default place */
};

struct command_line {
    unsigned count;
    char words[MAX_COMMAND_WORDS][PATH_SIZE];
};

/* A topology with no interlinks is that of a lone hub.
 *
 * A port has two numbers. Its position is its place in the file, where the interlinks count last.
 * Its index is its place in `ports`, and its bit in a port_set. The two are equal in a topology
 * that has just been read, and the analyses rely on that. After a reload they can differ, and
 * indices can have gaps: see topology/port_indices.h. */
struct topology {
    unsigned port_count; /* with the interlinks */
    unsigned interlink_count;
    uint8_t index_at[MAX_PORTS]; /* for each position */
    uint32_t digest;             /* see topology/digest.h */
    char hubs[MAX_HUBS][NAME_SIZE];
    bool ignores_cycle; /* as in a replay, where the nodes answered another hub's triggers */
    unsigned self;      /* which of them this is */
    struct replication_settings replication;
    struct recorder_settings recorder;
    struct command_line on_event;
    struct message_table messages;
    struct ftt_settings ftt;
    const struct message_spec **streams; /* the messages that have a protocol, by identifier */
    uint32_t stream_count;
    struct timing_settings timing;
    struct port_settings ports[MAX_PORTS];
    struct tdma_timetable *tdma; /* NULL with no TDMA cycle */
    struct ftt_plan *ftt_plan;   /* NULL with no FTT-CAN, and in a draft */
};

/* How many ports are not interlinks. */
static inline unsigned topology_node_ports(const struct topology *topology)
{
    return topology->port_count - topology->interlink_count;
}

static inline bool guardian_limits_load(const struct guardian_settings *settings)
{
    return settings->max_load < 100;
}

const char *port_kind_name(enum port_kind kind);
const char *guardian_mode_name(enum guardian_mode mode);

/* Gives the file's next port its place. */
struct port_settings *topology_add_port(struct topology *topology);

/* With and without the interlinks. */
port_set topology_port_set(const struct topology *topology);
port_set topology_node_set(const struct topology *topology);

/* The one of `ports` that the file lists first, or NO_PORT. */
unsigned topology_first_port(const struct topology *topology, port_set ports);

/* Visits the indices in `set`, in the order of the file. */
/* NOLINTBEGIN(bugprone-macro-parentheses): `port` is a name that is declared here */
#define FOR_EACH_PORT_IN_ORDER(port, topology, set)                                                \
    for (port_set port##_left = (set); port##_left; port##_left = 0)                               \
        for (unsigned port = 0; (port = topology_first_port(topology, port##_left)) != NO_PORT;    \
             port##_left &= ~port_bit(port))
/* NOLINTEND(bugprone-macro-parentheses) */

/* The index of the port or interlink with this name, or NO_PORT. */
unsigned topology_find_port(const struct topology *topology, const char *name);

/* 0 where the hub keeps no cycle. */
int64_t topology_cycle_ns(const struct topology *topology);

/* Whether any rule applies to the port. */
bool topology_guards(const struct topology *topology, unsigned port);

/* Makes it the topology as one hub sees it. */
void topology_select_hub(struct topology *topology, unsigned hub);

/* Makes it that of a lone hub which has every port. */
void topology_merge_hubs(struct topology *topology);

int64_t topology_longest_max_age_ns(const struct topology *topology);
