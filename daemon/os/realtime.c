#include "os/realtime.h"

#include <errno.h>
#include <sched.h>
#include <string.h>
#include <sys/mman.h>

bool realtime_enter(struct realtime wanted, struct problem *problem)
{
    if (wanted.lock_memory && mlockall(MCL_CURRENT | MCL_FUTURE) != 0)
        return PROBLEM(problem, 0, "cannot lock the memory: %s; raise LimitMEMLOCK or ulimit -l",
                       strerror(errno));
    struct sched_param parameters = {.sched_priority = wanted.priority};
    if (wanted.priority &&
        sched_setscheduler(0, SCHED_FIFO | SCHED_RESET_ON_FORK, &parameters) != 0)
        return PROBLEM(problem, 0, "cannot take priority %d: %s; raise LimitRTPRIO or ulimit -r",
                       wanted.priority, strerror(errno));
    return true;
}
