/* The network that a hub is to run: what the topology file says, with the defaults filled in. */
#pragma once

#include "can/id_set.h"
#include "can/wire_time.h"
#include "hub/port_set.h"

enum {
    NAME_SIZE = 64,
    INTERFACE_NAME_SIZE = 16,
    MAX_HUBS = 2,
    MAX_INTERLINKS = 4,
};

struct containment_settings {
    uint32_t bft, dbt, nackt;
    int64_t quiet_ns, max_quiet_ns;
};

/* Hubs exchange these numbers. */
enum port_kind {
    KIND_SINGLE, /* a link to one hub, as every port of a lone hub has */
    KIND_SHARED,
    KIND_DUAL,
    KIND_INTERLINK,
};

struct port_settings {
    char name[NAME_SIZE];
    enum port_kind kind;
    char interfaces[MAX_HUBS][INTERFACE_NAME_SIZE]; /* "" at a hub that has no link to it */
    char interface[INTERFACE_NAME_SIZE];            /* the one at this hub */
    struct bit_rates rates;
    int64_t max_age_ns; /* of the frames that go out on this port */
    bool manage;
    bool pace;
    struct id_set *deliver; /* NULL delivers everything */
    struct containment_settings containment;
};

struct replication_settings {
    int64_t heartbeat_ns, timeout_ns;
};

/* The interlinks come last among the ports. A topology with none is that of a lone hub. */
struct topology {
    unsigned port_count;
    unsigned interlink_count;
    char hubs[MAX_HUBS][NAME_SIZE];
    unsigned self; /* which of them this is */
    struct replication_settings replication;
    struct port_settings ports[MAX_PORTS];
};

static inline unsigned topology_node_ports(const struct topology *topology)
{
    return topology->port_count - topology->interlink_count;
}

const char *port_kind_name(enum port_kind kind);

/* Makes it the topology as one hub sees it. */
void topology_select_hub(struct topology *topology, unsigned hub);

int64_t topology_longest_max_age_ns(const struct topology *topology);

/* Covers all that two hubs must agree on. It goes over the interlinks, so a file must give the same
 * digest in every release: a new setting may enter it only where the file has that setting. */
uint32_t topology_digest(const struct topology *topology);
