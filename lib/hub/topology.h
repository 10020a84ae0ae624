/* The network that a hub is to run: what the topology file says, with the defaults filled in. */
#pragma once

#include "can/id_set.h"
#include "can/wire_time.h"
#include "hub/port_set.h"

enum {
    NAME_SIZE = 64,
    INTERFACE_NAME_SIZE = 16,
};

struct containment_settings {
    uint32_t bft, dbt, nackt;
    int64_t quiet_ns, max_quiet_ns;
};

struct port_settings {
    char name[NAME_SIZE];
    char interface[INTERFACE_NAME_SIZE];
    struct bit_rates rates;
    int64_t max_age_ns; /* of the frames that go out on this port */
    bool manage;
    bool pace;
    struct id_set *deliver; /* NULL delivers everything */
    struct containment_settings containment;
};

struct topology {
    unsigned port_count;
    struct port_settings ports[MAX_PORTS];
};
