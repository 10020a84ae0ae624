#include "guardian/guardian.h"

#include <stdlib.h>

#include "topology/port_indices.h"

enum {
    OFFENCE_PENALTY = 8
};

#define REPORT_AGAIN_NS (600 * NS_PER_S)

struct guardian *guardian_create(const struct topology *topology, void *context,
                                 void (*report)(void *, const struct guardian_event *))
{
    struct guardian *guardian = calloc(1, sizeof *guardian);
    if (!guardian)
        return NULL;
    guardian->topology = topology;
    guardian->context = context;
    guardian->report = report;
    FOR_EACH_PORT (i, topology_port_set(topology))
        containment_init(&guardian->ports[i].dry_run, &topology->ports[i].containment);
    if (rules_init(&guardian->rules, topology) && rx_timeouts_init(&guardian->timeouts, topology))
        return guardian;
    guardian_destroy(guardian);
    return NULL;
}

void guardian_destroy(struct guardian *guardian)
{
    if (!guardian)
        return;
    rules_free(&guardian->rules);
    rx_timeouts_free(&guardian->timeouts);
    free(guardian);
}

static void adopt_port(struct guardian *guardian, const struct guardian *old, unsigned index)
{
    const struct port_settings *settings = &guardian->topology->ports[index];
    struct guarded_port *port = &guardian->ports[index];
    rules_adopt_port(&guardian->rules, &old->rules, index);
    port->record = old->ports[index].record;
    if (settings->guardian.mode != old->topology->ports[index].guardian.mode) {
        port->record.score = 0;
        port->record.would_be_disabled = CAUSE_NONE;
        return;
    }
    *port = old->ports[index];
    port->dry_run.settings = &settings->containment;
    if (old->dry_isolated & port_bit(index))
        guardian->dry_isolated |= port_bit(index);
}

void guardian_adopt(struct guardian *guardian, const struct guardian *old)
{
    FOR_EACH_PORT (index, topology_common_ports(guardian->topology, old->topology))
        adopt_port(guardian, old, index);

    const struct message_table *table = &guardian->topology->messages;
    const struct message_table *before = &old->topology->messages;
    for (uint32_t i = 0; i < table->count; i++) {
        const struct message_spec *former = message_table_find(before, table->specs[i].id);
        if (former)
            rx_timeouts_adopt(&guardian->timeouts, i,
                              &old->timeouts.messages[former - before->specs]);
    }
}

static void report(const struct guardian *guardian, struct guardian_event event)
{
    guardian->report(guardian->context, &event);
}

static void note_arrival(struct guardian *guardian, const struct frame *frame,
                         const struct message_spec *spec, int64_t received_ns)
{
    if (spec && !(frame->id & CAN_RTR_FLAG) &&
        rx_timeouts_note(&guardian->timeouts, (uint32_t)(spec - guardian->topology->messages.specs),
                         received_ns))
        report(guardian,
               (struct guardian_event){GUARDIAN_MESSAGE_BACK, received_ns, .id = spec->id});
}

static void end_dry_run_if_due(struct guardian *guardian, unsigned index, int64_t time_ns)
{
    struct guarded_port *port = &guardian->ports[index];
    if (!containment_advance(&port->dry_run, time_ns))
        return;
    guardian->dry_isolated &= ~port_bit(index);
    port->record.score = 0;
    if (port->record.would_be_disabled == CAUSE_NONE)
        return;
    port->record.would_be_disabled = CAUSE_NONE;
    report(guardian, (struct guardian_event){GUARDIAN_WOULD_READMIT, port->dry_run.readmitted_ns,
                                             .port = index});
}

/* A score that was run up as a shadow may rest on the server's copies. */
static void set_shadowed(struct guardian *guardian, unsigned index, bool is_shadowed)
{
    struct guarded_port *port = &guardian->ports[index];
    if (port->is_shadowed == is_shadowed)
        return;
    port->is_shadowed = is_shadowed;
    port->record.score = 0;
    port->record.would_be_disabled = CAUSE_NONE;
    guardian->dry_isolated &= ~port_bit(index);
    containment_init(&port->dry_run, port->dry_run.settings);
}

/* Returns whether the offence is news. */
static bool file_offence(struct port_record *record, enum rule rule, canid_t id, int64_t time_ns)
{
    struct offence *place = record->offences;
    for (struct offence *kept = place; kept < record->offences + OFFENCES_KEPT; kept++) {
        if (kept->rule == rule && (kept->id == id || rule == RULE_LOAD)) {
            place = kept;
            break;
        }
        if (place->rule && (!kept->rule || kept->latest_ns < place->latest_ns))
            place = kept;
    }
    if (place->rule != rule || (place->id != id && rule != RULE_LOAD))
        *place = (struct offence){rule, .reported_ns = LONG_AGO};
    place->id = id;
    place->count++;
    place->latest_ns = time_ns;
    record->babbling += cause_of_rule(rule) == CAUSE_BABBLING;
    record->masquerading += cause_of_rule(rule) == CAUSE_MASQUERADING;
    record->untimely += cause_of_rule(rule) == CAUSE_UNTIMELY;
    if (time_ns - place->reported_ns < REPORT_AGAIN_NS)
        return false;
    place->reported_ns = time_ns;
    return true;
}

/* The score stands still during an isolation, which each further offence prolongs. */
static void keep_score(struct port_record *record, struct containment *containment, enum rule rule,
                       int64_t time_ns)
{
    bool is_out = containment->fault != CAUSE_NONE;
    if (!is_out && rule)
        record->score += OFFENCE_PENALTY;
    else if (!is_out && record->score)
        record->score--;
    if (rule && (is_out || record->score > GUARDIAN_THRESHOLD))
        containment_isolate(containment, cause_of_rule(rule), time_ns);
}

static void tell_dry_run(struct guardian *guardian, struct guardian_event event)
{
    struct guarded_port *port = &guardian->ports[event.port];
    port->record.would_drop += event.rule || port->dry_run.fault != CAUSE_NONE;
    if (port->record.would_be_disabled == port->dry_run.fault)
        return;
    port->record.would_be_disabled = port->dry_run.fault;
    port->record.would_isolate++;
    event.kind = GUARDIAN_WOULD_DISABLE;
    report(guardian, event);
}

enum rule guardian_inspect(struct guardian *guardian, unsigned index, const struct frame *frame,
                           int64_t received_ns)
{
    struct protocol_permit permit = protocol_permit(guardian->topology, frame->id);
    enum rule rule = rules_check_identity(guardian->topology, index, frame->id, &permit);
    if (rule)
        return rule;
    note_arrival(guardian, frame, permit.part ? NULL : permit.spec, received_ns);
    return rules_spend(&guardian->rules, index, frame, &permit, received_ns);
}

enum rule guardian_judge(struct guardian *guardian, unsigned index, struct containment *containment,
                         enum rule rule, const struct frame *frame, int64_t received_ns)
{
    struct guarded_port *port = &guardian->ports[index];
    bool observes = guardian->topology->ports[index].guardian.mode == GUARDIAN_OBSERVE;
    set_shadowed(guardian, index, !containment);
    end_dry_run_if_due(guardian, index, received_ns);
    struct containment *target = containment && !observes ? containment : &port->dry_run;
    struct guardian_event event = {GUARDIAN_OFFENCE, received_ns, index, rule, frame->id};
    if (rule && containment && file_offence(&port->record, rule, frame->id, received_ns) &&
        target->fault == CAUSE_NONE)
        report(guardian, event);
    keep_score(&port->record, target, rule, received_ns);
    if (port->dry_run.fault != CAUSE_NONE)
        guardian->dry_isolated |= port_bit(index);
    if (containment && observes)
        tell_dry_run(guardian, event);
    return observes ? RULE_NONE : rule;
}

void guardian_witness(struct guardian *guardian, const struct frame *frame, int64_t received_ns)
{
    note_arrival(guardian, frame, message_table_find(&guardian->topology->messages, frame->id),
                 received_ns);
}

port_set guardian_possible_senders(const struct guardian *guardian, port_set ports,
                                   const struct frame *frame)
{
    const struct topology *topology = guardian->topology;
    struct protocol_permit permit = protocol_permit(topology, frame->id);
    FOR_EACH_PORT (index, ports)
        if (topology->ports[index].guardian.mode == GUARDIAN_ENFORCE &&
            rules_check_identity(topology, index, frame->id, &permit))
            ports &= ~port_bit(index);
    return ports;
}

port_set guardian_expected_isolations(const struct guardian *guardian)
{
    port_set ports = 0;
    FOR_EACH_PORT (index, guardian->dry_isolated)
        if (guardian->topology->ports[index].guardian.mode == GUARDIAN_ENFORCE)
            ports |= port_bit(index);
    return ports;
}

void guardian_reset_score(struct guardian *guardian, unsigned port)
{
    guardian->ports[port].record.score = 0;
}

struct port_record guardian_record(const struct guardian *guardian, unsigned port)
{
    struct port_record record = guardian->ports[port].record;
    record.score = guardian->ports[port].is_shadowed ? 0 : record.score;
    return record;
}

int64_t guardian_run(struct guardian *guardian, int64_t read_until_ns)
{
    for (uint32_t message = 0;
         rx_timeouts_find_missing(&guardian->timeouts, read_until_ns, &message);)
        report(guardian,
               (struct guardian_event){GUARDIAN_MESSAGE_MISSING, read_until_ns,
                                       .id = guardian->topology->messages.specs[message].id});

    int64_t deadline_ns = guardian->timeouts.due_ns;
    FOR_EACH_PORT (index, guardian->dry_isolated) {
        end_dry_run_if_due(guardian, index, read_until_ns);
        deadline_ns = min_i64(deadline_ns, containment_deadline(&guardian->ports[index].dry_run));
    }
    return deadline_ns;
}
