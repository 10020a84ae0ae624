#include "config/ftt_file.h"

#include <math.h>
#include <string.h>

#include "base/units.h"
#include "config/schema.h"
#include "protocol/ftt_trigger.h"
#include "topology/ftt_plan.h"

/* Leaves `choice` alone if the group lacks the setting. */
static bool read_choice(const config_setting_t *group, const char *name, const char *const *words,
                        unsigned count, unsigned *choice, struct problem *problem)
{
    const config_setting_t *value = config_setting_get_member(group, name);
    if (!value)
        return true;
    const char *text = config_setting_get_string(value);
    char wanted[100] = "one of";
    for (unsigned i = 0; i < count; i++) {
        if (text && strcmp(text, words[i]) == 0) {
            *choice = i;
            return true;
        }
        size_t used = strlen(wanted);
        snprintf(wanted + used, sizeof wanted - used, "%s \"%s\"", i ? "," : "", words[i]);
    }
    if (!text)
        return setting_wrong_type(name, value, wanted, problem);
    return PROBLEM(problem, setting_line(value), "%s must be %s, not \"%.40s\"", name, wanted,
                   text);
}

static bool read_trigger_id(const config_setting_t *group, struct ftt_settings *settings,
                            struct problem *problem)
{
    const config_setting_t *value = config_setting_get_member(group, "trigger_id");
    if (!value)
        return PROBLEM(problem, settings->line, "ftt has no trigger_id; add trigger_id = \"000\";");
    const char *text = config_setting_get_string(value);
    if (!text)
        return setting_wrong_type("trigger_id", value,
                                  "hex digits in double quotes, such as \"000\"", problem);
    if (!id_parse(text, &settings->trigger_id, problem)) {
        problem->line = setting_line(value);
        return false;
    }
    return ftt_trigger_id_is_valid(settings->trigger_id) ||
           PROBLEM(problem, setting_line(value),
                   "the trigger takes the identifier after %s too, and there is none; choose a "
                   "lower one",
                   text);
}

static bool read_levels(const config_setting_t *group, struct ftt_settings *settings,
                        struct problem *problem)
{
    const config_setting_t *list = config_setting_get_member(group, "replicas");
    if (!list)
        return true;
    bool is_list = config_setting_is_array(list) || config_setting_is_list(list);
    int count = is_list ? config_setting_length(list) : 0;
    bool good = count >= 1 && count <= FTT_MOST_ERRORS;
    for (unsigned i = 0; good && i < (unsigned)count; i++) {
        double level = config_setting_get_float(config_setting_get_elem(list, i));
        good = level >= 1 && level <= FTT_MOST_COPIES && level <= floor(level);
        settings->levels[settings->level_count++] = good ? (uint8_t)level : 0;
    }
    return good || PROBLEM(problem, setting_line(list),
                           "replicas must list 1 to %d whole numbers from 1 to %d, such as "
                           "[3, 3, 2, 1]",
                           FTT_MOST_ERRORS, FTT_MOST_COPIES);
}

static bool read_group(const config_setting_t *group, struct ftt_settings *settings,
                       struct problem *problem)
{
    unsigned policy = FTT_FIXED_PRIORITY;
    settings_apply_defaults(schema, SCOPE_FTT, settings);
    settings->line = setting_line(group);
    if (!settings_read(schema, SCOPE_FTT, group, settings, problem) ||
        !read_choice(group, "policy", ftt_policy_names, FTT_POLICY_COUNT, &policy, problem))
        return false;
    settings->policy = (enum ftt_policy)policy;
    if (!settings->cycle_ns)
        return PROBLEM(problem, settings->line,
                       "ftt has no cycle_ms; add one, such as cycle_ms = 10;");
    if (settings->window_ns > settings->cycle_ns)
        return PROBLEM(problem, setting_line(config_setting_get_member(group, "window_ms")),
                       "window_ms must be at most cycle_ms, which is %.15g",
                       ns_to_ms(settings->cycle_ns));
    return read_trigger_id(group, settings, problem) && read_levels(group, settings, problem);
}

static unsigned line_of(const config_setting_t *group, const char *name)
{
    const config_setting_t *value = config_setting_get_member(group, name);
    return setting_line(value ? value : group);
}

static bool check_times(const struct message_spec *spec, const config_setting_t *message,
                        int64_t cycle_ns, struct problem *problem)
{
    if (!spec->period_ns || spec->period_ns % cycle_ns)
        return PROBLEM(problem, line_of(message, "period_ms"),
                       "a time-triggered message needs a period_ms that is a multiple of cycle_ms, "
                       "which is %.15g",
                       ns_to_ms(cycle_ns));
    if (spec->deadline_ns % cycle_ns || spec->deadline_ns > spec->period_ns)
        return PROBLEM(problem, line_of(message, "deadline_ms"),
                       "deadline_ms must be a multiple of cycle_ms, which is %.15g, and at most "
                       "period_ms",
                       ns_to_ms(cycle_ns));
    int64_t deadline_ns = spec->deadline_ns ? spec->deadline_ns : spec->period_ns;
    return spec->ftt.recovery != FTT_BY_SERVER || deadline_ns > cycle_ns ||
           PROBLEM(problem, line_of(message, spec->deadline_ns ? "deadline_ms" : "period_ms"),
                   "a deadline of one cycle leaves the server no cycle for a recovery; halve "
                   "cycle_ms, or set recovery to \"sender\", \"backup\" or \"none\"");
}

static bool check_frame(const struct message_spec *spec, const config_setting_t *message,
                        struct problem *problem)
{
    struct frame frame = ftt_frame_of(spec);
    if (!frame_is_valid(&frame))
        return PROBLEM(problem, line_of(message, "length"),
                       "a time-triggered message is one frame, so its length must be 0 to 8, 12, "
                       "16, 20, 24, 32, 48 or 64");
    if (spec->event_driven)
        return PROBLEM(problem, line_of(message, "event_driven"),
                       "a time-triggered message is sent only when asked for; remove event_driven "
                       "or ftt");
    return port_set_count(spec->senders) == 1 ||
           PROBLEM(problem, line_of(message, "from"),
                   "a time-triggered message needs one sender, such as from = \"engine\"; name a "
                   "second as ftt = { backup = \"spare\"; }");
}

static bool read_backup(const struct topology *topology, const config_setting_t *group,
                        struct message_spec *spec, struct problem *problem)
{
    const config_setting_t *value = config_setting_get_member(group, "backup");
    if ((value != NULL) != (spec->ftt.recovery == FTT_BY_BACKUP))
        return PROBLEM(problem, line_of(group, "recovery"),
                       "recovery = \"backup\" and backup = \"PORT\" go together; give both, only "
                       "the second, or neither");
    if (!value)
        return true;
    const char *name = config_setting_get_string(value);
    if (!name)
        return setting_wrong_type("backup", value, "a port's name", problem);
    unsigned port = topology_find_port(topology, name);
    if (port >= topology_node_ports(topology) || spec->senders & port_bit(port))
        return PROBLEM(problem, setting_line(value),
                       "backup must name one of the ports other than the sender, not \"%.70s\"",
                       name);
    spec->ftt.backup = port;
    spec->senders |= port_bit(port);

    char id[ID_TEXT_SIZE];
    const struct id_set *ids = topology->ports[port].guardian.ids;
    const struct id_set *deliver = topology->ports[port].deliver;
    return ((!ids || id_set_contains(ids, spec->id)) &&
            (!deliver || id_set_contains(deliver, spec->id))) ||
           PROBLEM(problem, setting_line(value),
                   "the backup \"%s\" must both hear and send %s; add it to the port's deliver and "
                   "to its guardian's ids",
                   name, id_format(id, spec->id));
}

/* `owners` has the line of the message that took each bit. */
static bool read_message(const struct topology *topology, const config_setting_t *message,
                         struct message_spec *spec, unsigned *owners, struct problem *problem)
{
    const struct ftt_settings *settings = &topology->ftt;
    if (settings->cycle_ns && ftt_trigger_uses(settings->trigger_id, spec->id))
        return PROBLEM(problem, line_of(message, "id"),
                       "the trigger takes trigger_id and the identifier after it; give this "
                       "message another");
    const config_setting_t *group = config_setting_get_member(message, "ftt");
    if (!group)
        return true;
    if (!settings->cycle_ns)
        return PROBLEM(problem, setting_line(group),
                       "a time-triggered message needs a master; add ftt = { cycle_ms = 10; "
                       "trigger_id = \"000\"; }; at the top of the file");
    if (!settings_read(schema, SCOPE_MESSAGE_FTT, group, &spec->ftt, problem))
        return false;
    if (!config_setting_get_member(group, "trigger_bit"))
        return PROBLEM(problem, setting_line(group),
                       "this message has no trigger_bit; add one from 0 to %d that no other has",
                       FTT_BITS - 1);
    unsigned *owner = &owners[spec->ftt.trigger_bit];
    if (*owner)
        return PROBLEM(
            problem, line_of(group, "trigger_bit"),
            "duplicate trigger_bit %u: line %u has it already; give each message its own",
            spec->ftt.trigger_bit, *owner);
    *owner = spec->line;

    unsigned recovery = config_setting_get_member(group, "backup") ? FTT_BY_BACKUP : FTT_BY_SERVER;
    if (!read_choice(group, "recovery", ftt_recovery_names, FTT_RECOVERY_COUNT, &recovery, problem))
        return false;
    spec->ftt.triggered = true;
    spec->ftt.recovery = (enum ftt_recovery)recovery;
    return check_frame(spec, message, problem) && read_backup(topology, group, spec, problem) &&
           check_times(spec, message, settings->cycle_ns, problem);
}

bool ftt_file_read(struct topology *topology, const config_setting_t *root, struct problem *problem)
{
    const config_setting_t *group = config_setting_get_member(root, "ftt");
    if (group && !read_group(group, &topology->ftt, problem))
        return false;
    const config_setting_t *list = config_setting_get_member(root, "messages");
    unsigned owners[FTT_BITS] = {0};
    for (uint32_t i = 0; i < topology->messages.count; i++)
        if (!read_message(topology, config_setting_get_elem(list, i), &topology->messages.specs[i],
                          owners, problem))
            return false;
    return true;
}

void ftt_file_print(const struct topology *topology, FILE *out)
{
    const struct ftt_plan *plan = topology->ftt_plan;
    struct ftt_settings settings = topology->ftt;
    if (!plan)
        return;
    char id[ID_TEXT_SIZE];
    if (!settings.window_ns)
        settings.window_ns = plan->room_ns;
    fprintf(out, "ftt\n    trigger_id = \"%s\"; policy = \"%s\";\n   ",
            id_format(id, settings.trigger_id), ftt_policy_names[settings.policy]);
    settings_print(schema, SCOPE_FTT, &settings, out);
    fprintf(out, "\n    %u time-triggered, which need a synchronous window of %.4g ms\n",
            plan->workload.count, ns_to_ms(ftt_plan_window_ns(plan, plan->design.budget_ns)));
}
