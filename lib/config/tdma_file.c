#include "config/tdma_file.h"

#include <stdlib.h>
#include <string.h>

#include "analysis/window/slot_layout.h"
#include "analysis/window/slot_size.h"
#include "base/units.h"
#include "config/schema.h"
#include "topology/timetable.h"

static bool read_reference(struct topology *topology, const config_setting_t *group,
                           struct problem *problem)
{
    canid_t *id = &topology->tdma->settings.reference_id;
    const config_setting_t *value = config_setting_get_member(group, "reference");
    if (!value)
        return PROBLEM(problem, setting_line(group),
                       "tdma has no reference frame; add reference = \"001\"; or another "
                       "identifier that no node sends");
    const char *text = config_setting_get_string(value);
    if (!text)
        return setting_wrong_type("reference", value,
                                  "hex digits in double quotes, such as \"001\"", problem);
    if (!id_parse(text, id, problem)) {
        problem->line = setting_line(value);
        return false;
    }
    const struct message_spec *clash = message_table_find(&topology->messages, *id);
    return !clash || PROBLEM(problem, clash->line,
                             "%s is the identifier of the reference frame; give this message "
                             "another, or set another reference in tdma",
                             text);
}

static bool read_cycle(struct topology *topology, const config_setting_t *group,
                       struct problem *problem)
{
    struct tdma_settings *settings = &topology->tdma->settings;
    unsigned line = topology->tdma->line = setting_line(group);
    settings_apply_defaults(schema, SCOPE_TDMA, settings);
    if (!settings_read(schema, SCOPE_TDMA, group, settings, problem))
        return false;
    if (!settings->cycle_ns)
        return PROBLEM(problem, line, "tdma has no cycle; add cycle_ms = 10; or the like");
    if ((settings->burst_gap_bits > 0) != (settings->burst_length_bits > 0))
        return PROBLEM(problem, line, "bursts need both burst_gap_bits and burst_length_bits");
    if (settings->ber > 0 && settings->burst_gap_bits > 0)
        return PROBLEM(problem, line,
                       "tdma has two error models; keep either ber, or burst_gap_bits and "
                       "burst_length_bits");
    return read_reference(topology, group, problem);
}

static bool read_method(const config_setting_t *group, enum tdma_method *method,
                        struct problem *problem)
{
    static const char wanted[] = "\"single\", \"window\" or \"duplicates\"";
    const config_setting_t *value = config_setting_get_member(group, "method");
    *method = TDMA_WINDOW;
    if (!value)
        return true;
    const char *text = config_setting_get_string(value);
    if (!text)
        return setting_wrong_type("method", value, wanted, problem);
    for (*method = TDMA_SINGLE; *method <= TDMA_DUPLICATES; ++*method)
        if (strcmp(text, tdma_method_name(*method)) == 0)
            return true;
    return PROBLEM(problem, setting_line(value), "method must be %s, not \"%.40s\"", wanted, text);
}

static bool check_sizes(const struct tdma_settings *settings, const config_setting_t *group,
                        const struct tdma_slot *slot, struct problem *problem)
{
    static const struct {
        const char *name;
        enum tdma_method method;
        bool comes_from_model;
    } sizes[] = {
        {"window_bits", TDMA_WINDOW, true},
        {"copies", TDMA_DUPLICATES, true},
        {"gap_bits", TDMA_DUPLICATES, false},
    };
    const char *unknown = slot->asked.target > 0 ? "target" : NULL;
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        const config_setting_t *value = config_setting_get_member(group, sizes[i].name);
        if (value && sizes[i].method != slot->method)
            return PROBLEM(problem, setting_line(value),
                           "%s is for method = \"%s\", and this slot's method is \"%s\"",
                           sizes[i].name, tdma_method_name(sizes[i].method),
                           tdma_method_name(slot->method));
        if (!value && sizes[i].method == slot->method && sizes[i].comes_from_model)
            unknown = sizes[i].name;
    }
    return !unknown || tdma_has_error_model(settings) ||
           PROBLEM(problem, slot->line,
                   "this slot's %s needs an error model; add ber, or burst_gap_bits and "
                   "burst_length_bits, to tdma, or give the slot a size and no target",
                   unknown);
}

static bool find_ports(const struct topology *topology, struct tdma_slot *slot,
                       struct problem *problem)
{
    const struct message_spec *spec = slot->message;
    if (port_set_count(spec->senders) != 1)
        return PROBLEM(problem, spec->line,
                       "a message with a slot has one sender; write from = \"PORT\";");
    slot->sender = port_set_first(spec->senders);
    for (unsigned i = 0; i < topology_node_ports(topology); i++) {
        const struct id_set *deliver = topology->ports[i].deliver;
        if (i != slot->sender && (!deliver || id_set_contains(deliver, spec->id)))
            slot->receivers |= port_bit(i);
    }
    return true;
}

static bool check_message(const struct tdma_settings *settings, struct tdma_slot *slot,
                          struct problem *problem)
{
    const struct message_spec *spec = slot->message;
    if (spec->event_driven)
        return PROBLEM(problem, spec->line,
                       "an event_driven message cannot keep to a slot; remove one of the two");
    if (spec->length > CANFD_MAX_DLEN)
        return PROBLEM(problem, spec->line,
                       "a slot holds one frame, so length must be at most %d, not %u",
                       CANFD_MAX_DLEN, spec->length);
    if (spec->period_ns % settings->cycle_ns)
        return PROBLEM(problem, spec->line,
                       "period_ms = %.15g must be a multiple of cycle_ms, which is %.15g",
                       ns_to_ms(spec->period_ns), ns_to_ms(settings->cycle_ns));
    slot->every = spec->period_ns ? (uint32_t)(spec->period_ns / settings->cycle_ns) : 1;
    return slot->asked.first_cycle == TDMA_ANY_CYCLE || slot->asked.first_cycle < slot->every ||
           PROBLEM(problem, slot->line,
                   "first_cycle = %u must be below %u, the number of cycles in the period",
                   slot->asked.first_cycle, slot->every);
}

static bool check_deadline_and_target(const struct tdma_slot *slot, struct problem *problem)
{
    int64_t deadline_ns = slot->message->deadline_ns;
    if (deadline_ns && slot->length_ns > deadline_ns)
        return PROBLEM(problem, slot->message->line,
                       "the slot takes %.15g ms, which is more than deadline_ms = %.15g; allow "
                       "more, or shorten the slot",
                       ns_to_ms(slot->length_ns), ns_to_ms(deadline_ns));
    return slot->asked.target <= 0 || slot->failure <= slot->target ||
           PROBLEM(problem, slot->line,
                   "this slot fails with a probability of %.3g, above its target of %g; let the "
                   "tools size a window or duplicates, or raise the target",
                   slot->failure, slot->target);
}

static bool read_slot(struct topology *topology, const struct message_spec *spec,
                      const config_setting_t *group, struct problem *problem)
{
    const struct tdma_settings *settings = &topology->tdma->settings;
    struct tdma_slot *slot = &topology->tdma->slots[topology->tdma->slot_count++];
    slot->message = spec;
    slot->line = setting_line(group);
    slot->asked = (struct tdma_request){.start_ns = TDMA_ANY_START, .first_cycle = TDMA_ANY_CYCLE};
    if (!settings_read(schema, SCOPE_SLOT, group, &slot->asked, problem))
        return false;
    slot->target = slot->asked.target > 0 ? slot->asked.target : settings->target;
    return read_method(group, &slot->method, problem) &&
           check_sizes(settings, group, slot, problem) && check_message(settings, slot, problem) &&
           find_ports(topology, slot, problem) && slot_size(topology, slot, problem) &&
           check_deadline_and_target(slot, problem);
}

static const config_setting_t *slot_group(const config_setting_t *root, uint32_t message)
{
    const config_setting_t *list = config_setting_get_member(root, "messages");
    return config_setting_get_member(config_setting_get_elem(list, message), "slot");
}

bool tdma_file_read(struct topology *topology, const config_setting_t *root,
                    struct problem *problem)
{
    const config_setting_t *cycle = config_setting_get_member(root, "tdma");
    uint32_t count = 0;
    for (uint32_t i = 0; i < topology->messages.count; i++) {
        const config_setting_t *group = slot_group(root, i);
        if (group && !cycle)
            return PROBLEM(
                problem, setting_line(group),
                "a slot needs a cycle; add tdma = { cycle_ms = 10; reference = \"001\"; };");
        if (group && ++count > TDMA_MOST_SLOTS)
            return PROBLEM(problem, setting_line(group), "a cycle has at most %d slots",
                           TDMA_MOST_SLOTS);
    }
    if (!cycle)
        return true;

    topology->tdma = calloc(1, sizeof *topology->tdma + count * sizeof *topology->tdma->slots);
    if (!topology->tdma)
        return PROBLEM(problem, 0, "out of memory");
    if (!read_cycle(topology, cycle, problem))
        return false;
    for (uint32_t i = 0; i < topology->messages.count; i++) {
        const config_setting_t *group = slot_group(root, i);
        if (group && !read_slot(topology, &topology->messages.specs[i], group, problem))
            return false;
    }
    return slot_layout(topology, problem);
}
