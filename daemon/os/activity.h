/* Lets the loop see that another thread has been in one piece of work for too long. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

/* One thread's. It lives in the memory that its thread keeps if it is stuck at the end. */
struct activity {
    const char *name;  /* completes "the thread that ..." */
    atomic_uint steps; /* odd during work */

    /* The loop's. */
    unsigned steps_seen;
    int64_t seen_since_ns;
    struct activity *next;
};

struct activity_list {
    struct activity *first;
};

/* The thread calls these around its work, and never around a wait for more. */
static inline void activity_begin(struct activity *activity)
{
    activity->steps++;
}

static inline void activity_end(struct activity *activity)
{
    activity->steps++;
}

/* Within long work, says that a part of it is done. */
static inline void activity_advance(struct activity *activity)
{
    activity->steps += 2;
}

/* The list must not be searched once any of its members is freed. */
void activity_list_add(struct activity_list *list, struct activity *activity, const char *name);

/* A thread whose work has not advanced in the calls of the last `limit_ns`, or NULL. */
const struct activity *activity_find_stuck(struct activity_list *list, int64_t limit_ns,
                                           int64_t now_ns);
