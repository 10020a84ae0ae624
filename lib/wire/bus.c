#include "wire/coupling.h"

/* A controller whose cable is open hears only itself. An open trunk makes two buses. */
void bus_couple(struct wire *wire)
{
    struct wire_link *const last = wire->links + wire->link_count;
    for (struct wire_link *first = wire->links, *end = first; first < last; first = end) {
        bool level = RECESSIVE;
        do {
            end->up_level = line_pass(end->up, end->drive, RECESSIVE);
            level &= end->up_level;
        } while (++end < last && end->trunk.effect != EFFECT_OPEN);

        level = line_pass(wire->hubs[0].to_links, level, RECESSIVE);
        for (struct wire_link *link = first; link < end; link++)
            link->down_level = line_pass(link->down, level, link->drive);
        if (first == wire->links)
            wire->hubs[0].coupled = level;
    }
}
