/* What the status, the events and the answers to commands have in common. */
#pragma once

#include <jansson.h>

#include "pair/pair.h"

#define REPORT_LINE_FORMAT (JSON_COMPACT | JSON_REAL_PRECISION(15))

enum {
    MISMATCH_TEXT_SIZE = 256
};

json_t *report_count(uint64_t value);
json_t *report_id(canid_t id);
json_t *report_verdict(struct verdict verdict, const char *absence, struct fault_counters counters,
                       int64_t wait_ns);

/* In the order of the file. */
json_t *report_port_names(const struct topology *topology, port_set ports);

/* What is wrong between two hubs that do not match, and the cure. "" if they do. */
void report_mismatch(const struct topology *topology, const struct pair_view *view,
                     char text[static MISMATCH_TEXT_SIZE]);
json_t *report_peer(const struct topology *topology, const struct pair_view *view);

/* The answer to a request that is refused. */
json_t *report_refusal(const char *format, ...) __attribute__((format(printf, 1, 2)));
