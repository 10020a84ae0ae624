/* Judges what the correct nodes delivered, by the same rules for every protocol, and then tells the
 * violations that a protocol allows from those that break a promise. */
#pragma once

#include "network.h"

enum property {
    VALIDITY,
    AGREEMENT,
    INTEGRITY,
    TOTAL_ORDER,
    TIMELINESS,
    PROPERTY_COUNT,
};

struct findings {
    unsigned long allowed[PROTOCOL_2M_GD + 1][PROPERTY_COUNT];
    unsigned long broken_promises;
    unsigned long deliveries;
    double closest_response, closest_delivery; /* as parts of the analysis's bounds */
    char complaint[200];                       /* about the latest broken promise */
};

const char *property_name(enum property property);

/* Adds to the findings. */
void check_deliveries(const struct network *network, struct findings *findings);
