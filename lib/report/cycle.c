/* The status's `cycle`. */
#include "report/status.h"
#include "schedule/ftt/ftt_schedule.h"
#include "schedule/tdma/tdma_schedule.h"

static json_t *outcomes_json(const struct ftt_message_totals *totals)
{
    return json_pack("{s:I, s:I, s:I, s:I, s:I, s:I}", "delivered", (json_int_t)totals->delivered,
                     "omitted", (json_int_t)totals->omissions, "recovered",
                     (json_int_t)totals->recovered, "missed", (json_int_t)totals->missed, "overdue",
                     (json_int_t)totals->overdue, "replicas", (json_int_t)totals->replicas);
}

static json_t *cycles_json(const struct schedule *schedule, int64_t count, uint64_t cycles,
                           uint64_t skipped, int64_t lateness_ns)
{
    return json_pack("{s:s, s:b, s:o, s:I, s:I, s:f}", "kind",
                     schedule->hub->topology->tdma ? "tdma" : "ftt", "leading", schedule->leads,
                     "count", count < 0 ? json_null() : json_integer(count), "cycles",
                     (json_int_t)cycles, "skipped", (json_int_t)skipped, "worst_lateness_ms",
                     ns_to_ms(lateness_ns));
}

static json_t *ftt_json(const struct topology *topology, const struct schedule *schedule)
{
    struct ftt_totals totals = ftt_master_totals(ftt_schedule_master(schedule));
    json_t *messages = json_object();
    for (uint32_t i = 0; i < topology->messages.count; i++) {
        char text[ID_TEXT_SIZE];
        canid_t id = topology->messages.specs[i].id;
        const struct ftt_message_totals *own =
            ftt_master_message_totals(ftt_schedule_master(schedule), id);
        if (own)
            json_object_set_new(messages, id_format(text, id), outcomes_json(own));
    }
    json_t *cycle = cycles_json(schedule, totals.cycle, totals.cycles, totals.skipped_cycles,
                                totals.worst_lateness_ns);
    json_object_set_new(cycle, "instances", outcomes_json(&totals.messages));
    json_object_set_new(cycle, "messages", messages);
    return cycle;
}

static json_t *tdma_json(const struct schedule *schedule)
{
    struct tdma_status status = tdma_status(tdma_schedule_cycle(schedule));
    const struct tdma_totals *totals = &status.totals;
    uint64_t missed = 0;
    for (unsigned i = 0; i < MAX_PORTS; i++)
        missed += totals->missed[i];
    json_t *cycle = cycles_json(schedule, status.has_count ? (int64_t)status.count : -1,
                                totals->cycles, totals->skipped_cycles, totals->worst_lateness_ns);
    json_object_set_new(
        cycle, "instances",
        json_pack("{s:I, s:I, s:I, s:I, s:I}", "delivered", (json_int_t)totals->taken, "omitted",
                  (json_int_t)totals->empty_slots, "retried", (json_int_t)totals->retries, "missed",
                  (json_int_t)missed, "replicas", (json_int_t)totals->duplicates));
    return cycle;
}

json_t *report_cycle(const struct instance *instance)
{
    if (!instance->schedule)
        return json_null();
    return instance->topology->tdma ? tdma_json(instance->schedule)
                                    : ftt_json(instance->topology, instance->schedule);
}
