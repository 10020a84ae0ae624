/* The failure rates of regions: groups of parts that are cut off together, and fail only once. */
#pragma once

#include "analysis/reliability/model.h"

/* A region's failure rate, split by what comes of the fault. */
struct region {
    double contained;  /* the region drops out, and harms nothing else */
    double escaped;    /* its errors get past whatever should have stopped them */
    double undetected; /* it sends wrong frames that look right */
};

static inline double region_harmful(struct region region)
{
    return region.escaped + region.undetected;
}

/* On a bus, a fault is contained only where it leaves the node silent (thesis 10.8). */
struct region region_bus_core(const struct reliability_model *model);
struct region region_bus_connection(const struct reliability_model *model);
double region_bus_medium_rate(const struct reliability_model *model);

/* In a star, the hub contains all but some bit-flipping (thesis 10.7 and 12.4). */
struct region region_star_core(const struct reliability_model *model);
struct region region_star_connection(const struct reliability_model *model);
struct region region_sublink(const struct reliability_model *model);

/* The rate that was set, or else that of the thesis's FPGA for this many nodes. */
double region_hub_rate(const struct reliability_model *model, enum network star);
