/* A thread for one job at a time that may wait for a disk. The loop hears when it is done. */
#pragma once

#include <ev.h>
#include <stdbool.h>

struct worker;

struct job {
    void *context;
    void (*run)(void *context);  /* on the worker's thread */
    void (*done)(void *context); /* in the loop, with the worker idle again */
};

/* If the loop has user data, that is a struct activity_list, and the worker joins it under `name`.
 * NULL on failure, with errno set. */
struct worker *worker_create(struct ev_loop *loop, const char *name, struct job job);

/* Gives a running job a moment to end. If it does not, the result is false, and what the job uses
 * must be left to end with the process. */
bool worker_destroy(struct worker *worker);

bool worker_is_busy(const struct worker *worker);

/* The worker must be idle. */
void worker_start(struct worker *worker);
