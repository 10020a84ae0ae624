#include "topology/message_table.h"

#include <assert.h>
#include <stdlib.h>

#include "can/fingerprint.h"

bool message_table_init(struct message_table *table, uint32_t capacity)
{
    uint32_t slots = 4;
    while (slots < 4 * capacity)
        slots *= 2;
    *table = (struct message_table){
        .specs = calloc(capacity + 1, sizeof *table->specs),
        .slots = calloc(slots, sizeof *table->slots),
        .slot_mask = slots - 1,
    };
    return table->specs && table->slots;
}

void message_table_free(struct message_table *table)
{
    free(table->specs);
    free(table->slots);
    *table = (struct message_table){0};
}

/* The slot that holds the identifier, or the empty one where it would go. */
static uint32_t *find_slot(const struct message_table *table, canid_t id)
{
    uint32_t at = (uint32_t)fingerprint_mix(1, id) & table->slot_mask;
    while (table->slots[at] && table->specs[table->slots[at] - 1].id != id)
        at = (at + 1) & table->slot_mask;
    return &table->slots[at];
}

void message_table_add(struct message_table *table, const struct message_spec *spec)
{
    uint32_t *slot = find_slot(table, spec->id);
    assert(!*slot);
    table->specs[table->count++] = *spec;
    *slot = table->count;
}

const struct message_spec *message_table_find(const struct message_table *table, canid_t id)
{
    uint32_t position = table->count ? *find_slot(table, id & ~CAN_RTR_FLAG) : 0;
    return position ? &table->specs[position - 1] : NULL;
}
