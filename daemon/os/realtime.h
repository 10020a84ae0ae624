/* Keeps the rest of the machine from delaying the forwarding thread. */
#pragma once

#include "base/problem.h"

struct realtime {
    int priority; /* 0 for the ordinary scheduler */
    bool lock_memory;
};

/* The priority is for the calling thread alone. */
bool realtime_enter(struct realtime wanted, struct problem *problem);
