#include "guardian/guardian.h"

#include <stdlib.h>

#include "topology/port_indices.h"

enum {
    OFFENCE_PENALTY = 8
};

#define REPORT_AGAIN_NS (600 * NS_PER_S)

struct guardian *guardian_create(const struct topology *topology, struct filter cycle,
                                 void *context,
                                 void (*report)(void *, const struct guardian_event *))
{
    struct guardian *guardian = calloc(1, sizeof *guardian);
    if (!guardian)
        return NULL;
    guardian->topology = topology;
    guardian->cycle = cycle;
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

/* A shadow's score may count frames that the other hub wrote, so it starts again with the role. */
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

/* A new offence replaces the stalest if the table is full. Loads that no identifier dominates share
 * one place, or they would fill the table and the log as their heaviest identifier changes. */
static struct offence *place_offence(struct port_record *record, enum rule rule, canid_t id,
                                     bool among_others)
{
    struct offence *stalest = record->offences;
    struct offence *shared = NULL;
    for (struct offence *kept = stalest; kept < record->offences + OFFENCES_KEPT; kept++) {
        if (kept->rule == rule && kept->id == id)
            return kept;
        if (kept->among_others)
            shared = kept;
        if (stalest->rule && (!kept->rule || kept->latest_ns < stalest->latest_ns))
            stalest = kept;
    }
    if (among_others && shared)
        return shared;
    *stalest = (struct offence){rule, .among_others = among_others, .reported_ns = LONG_AGO};
    return stalest;
}

/* Returns whether the offence is to be reported. */
static bool record_offence(struct port_record *record, enum rule rule, struct heaviest culprit,
                           int64_t time_ns)
{
    struct offence *place = place_offence(record, rule, culprit.id, !culprit.has_majority);
    place->id = culprit.id;
    if (culprit.has_majority)
        place->among_others = false;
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

/* Returns whether the port is to be isolated. The score stands still during an isolation, which
 * each further offence prolongs. */
static bool keep_score(struct port_record *record, enum cause fault, enum rule rule)
{
    if (fault == CAUSE_NONE && rule)
        record->score += OFFENCE_PENALTY;
    else if (fault == CAUSE_NONE && record->score)
        record->score--;
    return rule && (fault != CAUSE_NONE || record->score > GUARDIAN_THRESHOLD);
}

static void keep_dry_score(struct guardian *guardian, unsigned index, enum rule rule,
                           int64_t time_ns)
{
    struct guarded_port *port = &guardian->ports[index];
    if (!keep_score(&port->record, port->dry_run.fault, rule))
        return;
    containment_isolate(&port->dry_run, cause_of_rule(rule), time_ns);
    guardian->dry_isolated |= port_bit(index);
}

static void report_dry_run(struct guardian *guardian, struct guardian_event event)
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

static bool only_observes(const struct guardian *guardian, unsigned index)
{
    return guardian->topology->ports[index].guardian.mode == GUARDIAN_OBSERVE;
}

static enum loss loss_of(enum rule rule)
{
    if (rule == RULE_CYCLE)
        return LOSS_UNTIMELY;
    return rule_is_of_identity(rule) ? LOSS_MASQUERADING : LOSS_BABBLING;
}

struct decision guardian_judge(struct guardian *guardian, const struct arrival *arrival,
                               enum rule rule)
{
    unsigned index = arrival->port;
    struct guarded_port *port = &guardian->ports[index];
    bool observes = only_observes(guardian, index);
    set_shadowed(guardian, index, false);
    end_dry_run_if_due(guardian, index, arrival->received_ns);

    enum cause fault = observes ? port->dry_run.fault : arrival->fault;
    struct heaviest culprit = rule == RULE_LOAD ? guardian->rules.loads[index].culprit
                                                : (struct heaviest){arrival->frame->id, true};
    struct guardian_event event = {GUARDIAN_OFFENCE, arrival->received_ns, index, rule, culprit.id};
    if (rule && record_offence(&port->record, rule, culprit, event.time_ns) && fault == CAUSE_NONE)
        report(guardian, event);

    if (observes) {
        keep_dry_score(guardian, index, rule, arrival->received_ns);
        report_dry_run(guardian, event);
        return decide(ACTION_PASS);
    }
    bool isolates = keep_score(&port->record, fault, rule);
    return rule ? (struct decision){ACTION_DROP, loss_of(rule), cause_of_rule(rule), isolates}
                : decide(ACTION_PASS);
}

static struct decision check(void *self, const struct arrival *arrival)
{
    struct guardian *guardian = self;
    bool observes = only_observes(guardian, arrival->port);
    enum rule rule =
        guardian_inspect(guardian, arrival->port, arrival->frame, arrival->received_ns);

    /* The cycle must not count on a frame that is to be dropped, or that is another node's. */
    struct decision timing = decide(ACTION_PASS);
    if (!rule || (observes && !rule_is_of_identity(rule)))
        timing = filter_check(&guardian->cycle, arrival);
    if (!rule && timing.offence != CAUSE_NONE)
        rule = RULE_CYCLE;

    struct decision decision = guardian_judge(guardian, arrival, rule);
    /* In observe mode a frame that is out of time goes on as event traffic. */
    return decision.action == ACTION_DROP || (observes && timing.action == ACTION_DROP) ? decision
                                                                                        : timing;
}

struct filter guardian_filter(struct guardian *guardian)
{
    return (struct filter){guardian, check};
}

enum rule guardian_judge_as_shadow(struct guardian *guardian, unsigned index, enum rule rule,
                                   int64_t received_ns)
{
    set_shadowed(guardian, index, true);
    end_dry_run_if_due(guardian, index, received_ns);
    keep_dry_score(guardian, index, rule, received_ns);
    return only_observes(guardian, index) ? RULE_NONE : rule;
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
        if (!only_observes(guardian, index) &&
            rules_check_identity(topology, index, frame->id, &permit))
            ports &= ~port_bit(index);
    return ports;
}

port_set guardian_expected_isolations(const struct guardian *guardian)
{
    port_set ports = 0;
    FOR_EACH_PORT (index, guardian->dry_isolated)
        if (!only_observes(guardian, index))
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

bool guardian_misses_message(const struct guardian *guardian, uint32_t message)
{
    return guardian->timeouts.messages[message].missing;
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
