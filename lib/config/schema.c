#include "config/schema.h"

#include "hub/topology.h"

/* The top of the file is read into a port that the real ones start from. */
#define AT(field) offsetof(struct port_settings, field)
#define IN_REPLICATION(field) offsetof(struct replication_settings, field)
#define IN_RECORDER(field) offsetof(struct recorder_settings, field)
#define IN_MESSAGE(field) offsetof(struct message_spec, field)
#define IN_TIMING(field) offsetof(struct timing_settings, field)
#define LINKS (SCOPE_PORT | SCOPE_INTERLINK)
#define GUARDIANS (SCOPE_GUARDIAN | SCOPE_PORT_GUARDIAN)
#define DAY_MS 86400000

const struct setting schema[] = {
    /* name, where, type, field, default, least, most */
    {"ports", SCOPE_FILE, SETTING_NESTED, 0, 0, 0, 0},
    {"name", LINKS, SETTING_NAME, AT(name), 0, 0, 0},
    {"interface", LINKS, SETTING_NESTED, 0, 0, 0, 0},
    {"dual", SCOPE_PORT, SETTING_NESTED, 0, 0, 0, 0},
    {"bitrate", SCOPE_FILE | LINKS, SETTING_WHOLE, AT(rates.nominal), 500000, 1000, 1000000},
    {"data_bitrate", SCOPE_FILE | SCOPE_PORT, SETTING_WHOLE, AT(rates.data), 0, 1000, 20000000},
    {"max_age_ms", SCOPE_FILE | SCOPE_PORT, SETTING_MILLISECONDS, AT(max_age_ns), 100, 0.1,
     3600000},
    {"hub_delay_ms", SCOPE_FILE, SETTING_MILLISECONDS, AT(hub_delay_ns), 0.2, 0, 1000},
    {"manage", LINKS, SETTING_FLAG, AT(manage), 0, 0, 0},
    {"pace", LINKS, SETTING_FLAG, AT(pace), 0, 0, 0},
    {"echo", SCOPE_PORT, SETTING_FLAG, AT(echo), 0, 0, 0},
    {"deliver", SCOPE_PORT, SETTING_ID_SET, AT(deliver), 0, 0, 0},

    {"containment", SCOPE_FILE | LINKS, SETTING_NESTED, 0, 0, 0, 0},
    {"bft", SCOPE_CONTAINMENT, SETTING_WHOLE, AT(containment.bft), 127, 0, 1e9},
    {"dbt", SCOPE_CONTAINMENT, SETTING_WHOLE, AT(containment.dbt), 24, 0, 1e9},
    {"nackt", SCOPE_CONTAINMENT, SETTING_WHOLE, AT(containment.nackt), 16, 0, 1e9},
    {"quiet_ms", SCOPE_CONTAINMENT, SETTING_MILLISECONDS, AT(containment.quiet_ns), 100, 0.1,
     DAY_MS},
    {"max_quiet_ms", SCOPE_CONTAINMENT, SETTING_MILLISECONDS, AT(containment.max_quiet_ns), 30000,
     0.1, DAY_MS},

    {"guardian", SCOPE_FILE | SCOPE_PORT, SETTING_NESTED, 0, 0, 0, 0},
    {"mode", GUARDIANS, SETTING_NESTED, 0, 0, 0, 0},
    {"max_load", GUARDIANS, SETTING_REAL, AT(guardian.max_load), 100, 0.001, 100},
    {"burst", GUARDIANS, SETTING_WHOLE, AT(guardian.burst), 32, 1, 1000000},
    {"ids", SCOPE_PORT_GUARDIAN, SETTING_ID_SET, AT(guardian.ids), 0, 0, 0},

    {"messages", SCOPE_FILE, SETTING_NESTED, 0, 0, 0, 0},
    {"id", SCOPE_MESSAGE, SETTING_NESTED, 0, 0, 0, 0},
    {"name", SCOPE_MESSAGE, SETTING_NAME, IN_MESSAGE(name), 0, 0, 0},
    {"from", SCOPE_MESSAGE, SETTING_NESTED, 0, 0, 0, 0},
    {"length", SCOPE_MESSAGE, SETTING_WHOLE, IN_MESSAGE(length), 8, 0, 65535},
    {"period_ms", SCOPE_MESSAGE, SETTING_MILLISECONDS, IN_MESSAGE(period_ns), 0, 0.01, DAY_MS},
    {"jitter_ms", SCOPE_MESSAGE, SETTING_MILLISECONDS, IN_MESSAGE(jitter_ns), 0, 0, DAY_MS},
    {"deadline_ms", SCOPE_MESSAGE, SETTING_MILLISECONDS, IN_MESSAGE(deadline_ns), 0, 0.01, DAY_MS},
    {"bits", SCOPE_MESSAGE, SETTING_WHOLE, IN_MESSAGE(bits), 0, 1, 100000},
    {"event_driven", SCOPE_MESSAGE, SETTING_FLAG, IN_MESSAGE(event_driven), 0, 0, 0},

    {"protocol", SCOPE_MESSAGE, SETTING_NESTED, 0, 0, 0, 0},
    {"to", SCOPE_MESSAGE, SETTING_NESTED, 0, 0, 0, 0},
    {"consolidate", SCOPE_MESSAGE, SETTING_NESTED, 0, 0, 0, 0},
    {"replica_of", SCOPE_MESSAGE, SETTING_NESTED, 0, 0, 0, 0},
    {"ready_ms", SCOPE_MESSAGE, SETTING_NESTED, 0, 0, 0, 0},
    {"vote", SCOPE_MESSAGE, SETTING_FLAG, IN_MESSAGE(stream.vote), 0, 0, 0},
    {"wait_ms", SCOPE_MESSAGE, SETTING_MILLISECONDS, IN_MESSAGE(stream.wait_ns), 0, 0.01, 60000},

    {"timing", SCOPE_FILE, SETTING_NESTED, 0, 0, 0, 0},
    {"bus", SCOPE_TIMING, SETTING_FLAG, IN_TIMING(bus), 0, 0, 0},
    {"synchronous", SCOPE_TIMING, SETTING_FLAG, IN_TIMING(synchronous), 0, 0, 0},
    {"errors", SCOPE_TIMING, SETTING_WHOLE, IN_TIMING(errors), 0, 0, 1000},
    {"error_interval_ms", SCOPE_TIMING, SETTING_MILLISECONDS, IN_TIMING(error_interval_ns), 100,
     0.01, DAY_MS},
    {"duplicates", SCOPE_TIMING, SETTING_WHOLE, IN_TIMING(duplicates), 2, 0, 16},
    {"node_delay_ms", SCOPE_TIMING, SETTING_MILLISECONDS, IN_TIMING(node_delay_ns), 1, 0, 10000},
    {"clock_deviation_ms", SCOPE_TIMING, SETTING_MILLISECONDS, IN_TIMING(clock_deviation_ns), 1, 0,
     10000},
    {"control_bits", SCOPE_TIMING, SETTING_WHOLE, IN_TIMING(control_bits), 0, 1, 1000},

    {"on_event", SCOPE_FILE, SETTING_NESTED, 0, 0, 0, 0},
    {"recorder", SCOPE_FILE, SETTING_NESTED, 0, 0, 0, 0},
    {"frames", SCOPE_RECORDER, SETTING_WHOLE, IN_RECORDER(frames), 4096, 0, 65536},
    {"keep", SCOPE_RECORDER, SETTING_WHOLE, IN_RECORDER(keep), 20, 1, 1000},
    {"directory", SCOPE_RECORDER, SETTING_PATH, IN_RECORDER(directory), 0, 0, 0},

    {"hubs", SCOPE_FILE, SETTING_NESTED, 0, 0, 0, 0},
    {"interlinks", SCOPE_FILE, SETTING_NESTED, 0, 0, 0, 0},
    {"replication", SCOPE_FILE, SETTING_NESTED, 0, 0, 0, 0},
    {"heartbeat_ms", SCOPE_REPLICATION, SETTING_MILLISECONDS, IN_REPLICATION(heartbeat_ns), 5, 0.5,
     10000},
    {"timeout_ms", SCOPE_REPLICATION, SETTING_MILLISECONDS, IN_REPLICATION(timeout_ns), 15, 1,
     60000},
    {0},
};
