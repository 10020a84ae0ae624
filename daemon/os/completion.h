/* How the answer to a slow command gets back to those who asked. */
#pragma once

#include <jansson.h>
#include <stdint.h>

/* Stands for the answer of one job, which several requests may share. */
struct ticket {
    const void *issuer; /* NULL stands for no ticket */
    uint64_t number;
};

struct completion {
    void *context;
    void (*done)(void *context, struct ticket ticket, json_t *answer); /* takes over the answer */
};
