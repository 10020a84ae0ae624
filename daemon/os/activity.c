#include "os/activity.h"

#include <stddef.h>

void activity_list_add(struct activity_list *list, struct activity *activity, const char *name)
{
    activity->name = name;
    activity->next = list->first;
    list->first = activity;
}

const struct activity *activity_find_stuck(struct activity_list *list, int64_t limit_ns,
                                           int64_t now_ns)
{
    const struct activity *stuck = NULL;
    for (struct activity *activity = list->first; activity; activity = activity->next) {
        unsigned steps = activity->steps;
        if (steps != activity->steps_seen) {
            activity->steps_seen = steps;
            activity->seen_since_ns = now_ns;
        } else if (steps % 2 && now_ns - activity->seen_since_ns >= limit_ns) {
            stuck = activity;
        }
    }
    return stuck;
}
