/* Polices well-formed frames: keeps each port's score, and says what becomes of a frame that breaks
 * a rule. docs/guardian.md has the rules. */
#pragma once

#include "can/containment.h"
#include "guardian/rules.h"
#include "guardian/rx_timeout.h"

enum {
    GUARDIAN_THRESHOLD = 127,
    OFFENCES_KEPT = 8,
};

struct offence {
    enum rule rule; /* RULE_NONE in an unused place */
    canid_t id;
    uint64_t count;
    int64_t reported_ns, latest_ns;
};

struct guardian_event {
    enum guardian_event_kind {
        GUARDIAN_OFFENCE,
        GUARDIAN_WOULD_DISABLE,
        GUARDIAN_WOULD_READMIT,
        GUARDIAN_MESSAGE_MISSING,
        GUARDIAN_MESSAGE_BACK,
    } kind;
    int64_t time_ns;
    unsigned port; /* not with a message */
    enum rule rule;
    canid_t id;
};

/* In observe mode the last three say what enforcing would have done. */
struct port_record {
    uint32_t score;
    uint64_t babbling, masquerading, untimely; /* frames that broke a rule */
    struct offence offences[OFFENCES_KEPT];
    enum cause would_be_disabled;
    uint64_t would_drop, would_isolate;
};

struct guarded_port {
    struct port_record record;
    /* Takes the isolations that this hub may not impose: it only observes, or does not serve. */
    struct containment dry_run;
    bool is_shadowed;
};

struct guardian {
    const struct topology *topology;
    void *context;
    void (*report)(void *context, const struct guardian_event *event);
    struct rules rules;
    struct rx_timeouts timeouts;
    port_set dry_isolated; /* those whose dry_run is isolated */
    struct guarded_port ports[MAX_PORTS];
};

static inline enum cause cause_of_rule(enum rule rule)
{
    if (rule == RULE_CYCLE)
        return CAUSE_UNTIMELY;
    return rule_is_of_identity(rule) ? CAUSE_MASQUERADING : CAUSE_BABBLING;
}

/* NULL when out of memory. */
struct guardian *guardian_create(const struct topology *topology, void *context,
                                 void (*report)(void *, const struct guardian_event *));
void guardian_destroy(struct guardian *guardian);

/* On a reload. Budgets whose limits have changed start afresh. */
void guardian_adopt(struct guardian *guardian, const struct guardian *old);

/* The rule that a frame from the port's node breaks, if any. */
enum rule guardian_inspect(struct guardian *guardian, unsigned index, const struct frame *frame,
                           int64_t received_ns);

/* Follows that: keeps the score, and may isolate the port. Returns the rule for which the
 * frame is to be dropped, or RULE_NONE. With no `containment`, the port is the other hub's to
 * judge, and is blamed for nothing. */
enum rule guardian_judge(struct guardian *guardian, unsigned index, struct containment *containment,
                         enum rule rule, const struct frame *frame, int64_t received_ns);

/* A frame that another hub has judged. It shows only that its message is still coming. */
void guardian_witness(struct guardian *guardian, const struct frame *frame, int64_t received_ns);

/* Those of `ports` that have the right to send the frame. */
port_set guardian_possible_senders(const struct guardian *guardian, port_set ports,
                                   const struct frame *frame);

/* The ports that the other hub has reason to have disabled. */
port_set guardian_expected_isolations(const struct guardian *guardian);

/* A port that returns starts with a clean score. */
void guardian_reset_score(struct guardian *guardian, unsigned port);

struct port_record guardian_record(const struct guardian *guardian, unsigned port);

/* Returns the next deadline. */
int64_t guardian_run(struct guardian *guardian, int64_t read_until_ns);
