#include "topology/port_indices.h"

#include <assert.h>
#include <string.h>

#include "topology/timetable.h"

static bool is_same_port(const struct port_settings *a, const struct port_settings *b)
{
    return (a->kind == KIND_INTERLINK) == (b->kind == KIND_INTERLINK) &&
           strcmp(a->interface, b->interface) == 0 &&
           (a->interface[0] || strcmp(a->name, b->name) == 0);
}

port_set topology_common_ports(const struct topology *a, const struct topology *b)
{
    port_set common = 0;
    FOR_EACH_PORT (index, topology_port_set(a) & topology_port_set(b))
        if (is_same_port(&a->ports[index], &b->ports[index]))
            common |= port_bit(index);
    return common;
}

port_set topology_positions_of(const struct topology *topology, port_set indices)
{
    port_set positions = 0;
    for (unsigned position = 0; position < topology->port_count; position++)
        if (indices & port_bit(topology->index_at[position]))
            positions |= port_bit(position);
    return positions;
}

port_set topology_indices_at(const struct topology *topology, port_set positions)
{
    port_set indices = 0;
    FOR_EACH_PORT (position, positions)
        if (position < topology->port_count)
            indices |= port_bit(topology->index_at[position]);
    return indices;
}

static void choose_indices(struct topology *next, const struct topology *running)
{
    port_set taken = 0;
    for (unsigned position = 0; position < next->port_count; position++) {
        assert(next->index_at[position] == position);
        next->index_at[position] = NO_PORT;
        FOR_EACH_PORT (index, topology_port_set(running)) {
            if (is_same_port(&running->ports[index], &next->ports[position])) {
                next->index_at[position] = (uint8_t)index;
                taken |= port_bit(index);
            }
        }
    }
    for (unsigned position = 0; position < next->port_count; position++) {
        if (next->index_at[position] == NO_PORT)
            next->index_at[position] = (uint8_t)port_set_first(~taken);
        assert(next->index_at[position] < MAX_PORTS);
        taken |= port_bit(next->index_at[position]);
    }
    assert(port_set_count(taken) == next->port_count);
}

static void move_slot(const struct topology *topology, struct tdma_slot *slot)
{
    struct tdma_slot read = *slot;
    slot->sender = topology->index_at[read.sender];
    slot->receivers = topology_indices_at(topology, read.receivers);
    for (unsigned position = 0; position < topology->port_count; position++)
        slot->second_hops[topology->index_at[position]] = read.second_hops[position];
}

/* Every setting that names a port has to be moved here. */
void topology_keep_indices(struct topology *next, const struct topology *running)
{
    choose_indices(next, running);

    struct port_settings read[MAX_PORTS];
    memcpy(read, next->ports, sizeof read);
    memset(next->ports, 0, sizeof next->ports);
    for (unsigned position = 0; position < next->port_count; position++)
        next->ports[next->index_at[position]] = read[position];

    for (uint32_t i = 0; i < next->messages.count; i++) {
        struct message_spec *spec = &next->messages.specs[i];
        spec->senders = topology_indices_at(next, spec->senders);
        spec->stream.receivers = topology_indices_at(next, spec->stream.receivers);
        if (spec->ftt.recovery == FTT_BY_BACKUP)
            spec->ftt.backup = next->index_at[spec->ftt.backup];
    }
    for (uint32_t i = 0; next->tdma && i < next->tdma->slot_count; i++)
        move_slot(next, &next->tdma->slots[i]);
}
