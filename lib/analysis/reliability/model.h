/*
 * What the reliability analysis knows about a network. The parts, their failure modes and the
 * coverages are those of Barranco's thesis (2010), sections 10.4 and 12.3. Faults are permanent,
 * independent and exponentially distributed; rates are per hour.
 */
#pragma once

#define LONGEST_HOURS 1e12

enum network {
    NETWORK_BUS,
    NETWORK_STAR,            /* CANcentrate */
    NETWORK_REPLICATED_STAR, /* ReCANcentrate */
    NETWORK_COUNT,
};

/* A rate, and the shares of it that each failure mode takes. */
struct part {
    double rate;
    double recessive, dominant, flipping;
    double undetected; /* well-formed but wrong frames: the thesis's "out of fault model" */
};

/* Only doubles, the counts too, so that one table can set and sweep any of them. */
struct reliability_model {
    double nodes, tolerate, interlinks;
    double target, hours;

    struct part core, controller, node_transceiver, hub_transceiver, termination;
    struct part bus_section, link, sublink;
    struct part hub; /* a rate of NAN stands for the thesis's FPGA */

    double bus_length_m, link_length_m, interlink_length_m;
    double wire_rate_per_km, connector_rate, board_rate;

    double system_coverage;
    double controller_flip_coverage, controller_silence_coverage, transceiver_inward_share;
    double link_flip_coverage, sublink_flip_coverage, relayed_flip_coverage;
    double failover_coverage, decoupled_failover_coverage, decoupling_coverage;
};
