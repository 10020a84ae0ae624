#include "guardian/heavy_hitters.h"

static void halve(struct heavy_hitters *table)
{
    table->frames_since_halving = 0;
    for (uint32_t i = 0; i < table->count; i++) {
        table->entries[i].weight_ns /= 2;
        table->entries[i].own_ns /= 2;
    }
}

static struct heavy_hitter *entry_for(struct heavy_hitters *table, canid_t id)
{
    struct heavy_hitter *lightest = table->entries;
    for (struct heavy_hitter *entry = lightest; entry < table->entries + table->count; entry++) {
        if (entry->id == id)
            return entry;
        if (entry->weight_ns < lightest->weight_ns)
            lightest = entry;
    }
    if (table->count < HEAVY_HITTERS_KEPT) {
        table->entries[table->count] = (struct heavy_hitter){.id = id};
        return &table->entries[table->count++];
    }
    *lightest = (struct heavy_hitter){.id = id, .weight_ns = lightest->weight_ns};
    return lightest;
}

void heavy_hitters_add(struct heavy_hitters *table, canid_t id, int64_t wire_ns, uint32_t half_life)
{
    if (table->frames_since_halving >= half_life)
        halve(table);
    table->frames_since_halving++;
    struct heavy_hitter *entry = entry_for(table, id);
    entry->weight_ns += wire_ns;
    entry->own_ns += wire_ns;
}

/* Inherited weight does not count, or the newest identifier would be blamed for the others. */
struct heaviest heavy_hitters_heaviest(const struct heavy_hitters *table)
{
    struct heavy_hitter best = {0};
    int64_t total_ns = 0;
    for (uint32_t i = 0; i < table->count; i++) {
        total_ns += table->entries[i].weight_ns;
        if (table->entries[i].own_ns > best.own_ns)
            best = table->entries[i];
    }
    return (struct heaviest){best.id, 2 * best.own_ns > total_ns};
}
