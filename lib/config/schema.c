#include "config/schema.h"

#include "protocol/ftt_trigger.h"
#include "topology/timetable.h"
#include "topology/topology.h"

/* Port settings at the top of the file are read into a template, which every port inherits. */
#define AT(field) offsetof(struct port_settings, field)
#define IN_REPLICATION(field) offsetof(struct replication_settings, field)
#define IN_RECORDER(field) offsetof(struct recorder_settings, field)
#define IN_MESSAGE(field) offsetof(struct message_spec, field)
#define IN_FTT(field) offsetof(struct ftt_settings, field)
#define IN_MESSAGE_FTT(field) offsetof(struct ftt_message_settings, field)
#define IN_TDMA(field) offsetof(struct tdma_settings, field)
#define IN_SLOT(field) offsetof(struct tdma_request, field)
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
    {"one_shot", LINKS, SETTING_OPTIONAL_FLAG, AT(one_shot), 0, 0, 0},
    {"adapter", SCOPE_FILE | LINKS, SETTING_ADAPTER, AT(adapter), 0, 0, 0},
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

    {"ftt", SCOPE_FILE | SCOPE_MESSAGE, SETTING_NESTED, 0, 0, 0, 0},
    {"cycle_ms", SCOPE_FTT, SETTING_MILLISECONDS, IN_FTT(cycle_ns), 0, 0.1, 60000},
    {"trigger_id", SCOPE_FTT, SETTING_NESTED, 0, 0, 0, 0},
    {"policy", SCOPE_FTT, SETTING_NESTED, 0, 0, 0, 0},
    {"window_ms", SCOPE_FTT, SETTING_MILLISECONDS, IN_FTT(window_ns), 0, 0.01, 60000},
    {"slave_delay_ms", SCOPE_FTT, SETTING_MILLISECONDS, IN_FTT(slave_delay_ns), 0.2, 0, 1000},
    {"fd", SCOPE_FTT, SETTING_FLAG, IN_FTT(fd), 0, 0, 0},
    {"faults_per_s", SCOPE_FTT, SETTING_REAL, IN_FTT(faults_per_s), 0.26, 0, 10000},
    {"failures_per_hour", SCOPE_FTT, SETTING_REAL, IN_FTT(failures_per_hour), 1e-9, 1e-20, 1},
    {"replicas", SCOPE_FTT, SETTING_NESTED, 0, 0, 0, 0},
    {"trigger_bit", SCOPE_MESSAGE_FTT, SETTING_WHOLE, IN_MESSAGE_FTT(trigger_bit), 0, 0,
     FTT_BITS - 1},
    {"recovery", SCOPE_MESSAGE_FTT, SETTING_NESTED, 0, 0, 0, 0},
    {"backup", SCOPE_MESSAGE_FTT, SETTING_NESTED, 0, 0, 0, 0},

    {"tdma", SCOPE_FILE, SETTING_NESTED, 0, 0, 0, 0},
    {"cycle_ms", SCOPE_TDMA, SETTING_MILLISECONDS, IN_TDMA(cycle_ns), 0, 0.1, 60000},
    {"reference", SCOPE_TDMA, SETTING_NESTED, 0, 0, 0, 0},
    {"guard_ms", SCOPE_TDMA, SETTING_MILLISECONDS, IN_TDMA(guard_ns), 0.5, 0, 1000},
    {"target", SCOPE_TDMA, SETTING_REAL, IN_TDMA(target), 1e-9, 1e-30, 0.5},
    {"ber", SCOPE_TDMA, SETTING_REAL, IN_TDMA(ber), 0, 1e-18, 0.5},
    {"burst_gap_bits", SCOPE_TDMA, SETTING_REAL, IN_TDMA(burst_gap_bits), 0, 2, 1e18},
    {"burst_length_bits", SCOPE_TDMA, SETTING_REAL, IN_TDMA(burst_length_bits), 0, 1, 10000},

    {"slot", SCOPE_MESSAGE, SETTING_NESTED, 0, 0, 0, 0},
    {"method", SCOPE_SLOT, SETTING_NESTED, 0, 0, 0, 0},
    {"start_ms", SCOPE_SLOT, SETTING_MILLISECONDS, IN_SLOT(start_ns), 0, 0, 60000},
    {"first_cycle", SCOPE_SLOT, SETTING_WHOLE, IN_SLOT(first_cycle), 0, 0, 1e9},
    {"target", SCOPE_SLOT, SETTING_REAL, IN_SLOT(target), 0, 1e-30, 0.5},
    {"window_bits", SCOPE_SLOT, SETTING_WHOLE, IN_SLOT(window_bits), 0, 1, TDMA_MOST_BITS},
    {"copies", SCOPE_SLOT, SETTING_WHOLE, IN_SLOT(copies), 0, 1, TDMA_MOST_COPIES},
    {"gap_bits", SCOPE_SLOT, SETTING_WHOLE, IN_SLOT(gap_bits), 0, TDMA_ERROR_FRAME_BITS,
     TDMA_MOST_BITS},

    {"hubs", SCOPE_FILE, SETTING_NESTED, 0, 0, 0, 0},
    {"interlinks", SCOPE_FILE, SETTING_NESTED, 0, 0, 0, 0},
    {"replication", SCOPE_FILE, SETTING_NESTED, 0, 0, 0, 0},
    {"heartbeat_ms", SCOPE_REPLICATION, SETTING_MILLISECONDS, IN_REPLICATION(heartbeat_ns), 5, 0.5,
     10000},
    {"timeout_ms", SCOPE_REPLICATION, SETTING_MILLISECONDS, IN_REPLICATION(timeout_ns), 15, 1,
     60000},
    {0},
};
