#include "cli/setup/timetable.h"

#include "base/units.h"
#include "cli/common/table.h"
#include "topology/timetable.h"

static json_t *milliseconds(int64_t time_ns)
{
    return json_sprintf("%.9g", ns_to_ms(time_ns));
}

/* What the sender has to do. */
static json_t *describe_method(const struct tdma_slot *slot)
{
    const struct tdma_hop *hop = &slot->first_hop;
    if (slot->method == TDMA_WINDOW && hop->span_ns > hop->frame_ns)
        return json_sprintf("retries start by %.9g",
                            ns_to_ms(slot->start_ns + hop->span_ns - hop->frame_ns));
    if (hop->copies > 1)
        return json_sprintf("%u copies, %.9g apart", hop->copies, ns_to_ms(hop->spacing_ns));
    return json_string("one attempt");
}

static json_t *describe_slot(const struct topology *topology, const struct tdma_slot *slot)
{
    char id[ID_TEXT_SIZE];
    json_t *cycles = slot->every == 1 ? json_string("all")
                                      : json_sprintf("%u mod %u", slot->first_cycle, slot->every);
    json_t *failure = tdma_has_error_model(&topology->tdma->settings)
                          ? json_sprintf("%.2g%s", slot->failure,
                                         slot->failure > slot->target ? ", above the target" : "")
                          : json_null();
    int64_t end_ns = tdma_slot_closes_ns(slot) - tdma_reference_ns(topology, slot->sender);
    return json_pack("[sssooooo]", "  ", id_format(id, slot->message->id),
                     topology->ports[slot->sender].name, cycles, milliseconds(slot->start_ns),
                     describe_method(slot), milliseconds(end_ns), failure);
}

static void print_settings(const struct tdma_settings *settings)
{
    char id[ID_TEXT_SIZE];
    printf("tdma\n    cycle_ms = %.15g; reference = \"%s\"; guard_ms = %.15g;",
           ns_to_ms(settings->cycle_ns), id_format(id, settings->reference_id),
           ns_to_ms(settings->guard_ns));
    if (tdma_has_error_model(settings))
        printf(" target = %g;", settings->target);
    if (settings->ber > 0)
        printf(" ber = %g;", settings->ber);
    if (settings->burst_gap_bits > 0)
        printf(" burst_gap_bits = %.15g; burst_length_bits = %.15g;", settings->burst_gap_bits,
               settings->burst_length_bits);
    putchar('\n');
}

void timetable_print(const struct topology *topology)
{
    const struct tdma_timetable *table = topology->tdma;
    if (!table)
        return;
    print_settings(&table->settings);
    if (table->slot_count) {
        puts("timetable, in ms from the end of the reference frame");
        json_t *rows = json_pack("[[ssssssss]]", "  ", "ID", "FROM", "CYCLES", "START", "SENDING",
                                 "END", "FAILURE");
        for (uint32_t i = 0; i < table->slot_count; i++)
            json_array_append_new(rows, describe_slot(topology, &table->slots[i]));
        table_print(rows);
        json_decref(rows);
    }
    printf("The cycle fits: it needs %.9g of its %.9g ms, and the last %.9g ms are free for event "
           "traffic.\n",
           ns_to_ms(table->least_cycle_ns), ns_to_ms(table->settings.cycle_ns),
           ns_to_ms(table->settings.cycle_ns - table->slots_end_ns));
}
