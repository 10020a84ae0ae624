/* Polices well-formed frames: finds the rule that a frame breaks, keeps each port's score, and
 * decides what becomes of the frame and the port. docs/guardian.md has the rules. */
#pragma once

#include "guardian/rules.h"
#include "guardian/rx_timeout.h"
#include "hub/stages.h"

enum {
    GUARDIAN_THRESHOLD = 127,
    OFFENCES_KEPT = 8,
};

struct offence {
    enum rule rule;    /* RULE_NONE in an unused place */
    canid_t id;        /* for RULE_LOAD the heaviest, which need not be the dropped frame's */
    bool among_others; /* `id` was the heaviest, but never made up most of the load */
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
    canid_t id; /* as in struct offence */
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
    /* Stands in for the port's containment where this hub may not isolate the port: in observe
     * mode, or while the other hub serves it. */
    struct containment dry_run;
    bool is_shadowed;
};

struct guardian {
    const struct topology *topology;
    void *context;
    void (*report)(void *context, const struct guardian_event *event);
    struct filter cycle;
    struct rules rules;
    struct rx_timeouts timeouts;
    port_set dry_isolated; /* the ports whose dry run is isolated */
    struct guarded_port ports[MAX_PORTS];
};

static inline enum cause cause_of_rule(enum rule rule)
{
    if (rule == RULE_CYCLE)
        return CAUSE_UNTIMELY;
    return rule_is_of_identity(rule) ? CAUSE_MASQUERADING : CAUSE_BABBLING;
}

/* `cycle` judges the rule of that name: it names an offence for a frame that is out of time. It is
 * zeroed where the hub keeps no cycle. NULL when out of memory. */
struct guardian *guardian_create(const struct topology *topology, struct filter cycle,
                                 void *context,
                                 void (*report)(void *, const struct guardian_event *));
void guardian_destroy(struct guardian *guardian);

/* On a reload. Budgets whose limits have changed start afresh. */
void guardian_adopt(struct guardian *guardian, const struct guardian *old);

/* The hub's policer. */
struct filter guardian_filter(struct guardian *guardian);

/* A port that returns starts with a clean score. */
void guardian_reset_score(struct guardian *guardian, unsigned port);

struct port_record guardian_record(const struct guardian *guardian, unsigned port);

/* `message` is a position in the topology's table. */
bool guardian_misses_message(const struct guardian *guardian, uint32_t message);

/* Returns the next deadline. */
int64_t guardian_run(struct guardian *guardian, int64_t read_until_ns);

/* The rest is for lib/pair, which runs the steps of the filter one by one. */

/* The rule that a frame from the port's node breaks, if any. */
enum rule guardian_inspect(struct guardian *guardian, unsigned index, const struct frame *frame,
                           int64_t received_ns);

/* Keeps the score for what guardian_inspect found. */
struct decision guardian_judge(struct guardian *guardian, const struct arrival *arrival,
                               enum rule rule);

/* The same for a port that the other hub judges, and which this one blames for nothing. Returns the
 * rule for which the other hub should drop the frame, or RULE_NONE. */
enum rule guardian_judge_as_shadow(struct guardian *guardian, unsigned index, enum rule rule,
                                   int64_t received_ns);

/* A frame that the other hub has judged. It shows only that its message is still coming. */
void guardian_witness(struct guardian *guardian, const struct frame *frame, int64_t received_ns);

/* Those of `ports` that have the right to send the frame. */
port_set guardian_possible_senders(const struct guardian *guardian, port_set ports,
                                   const struct frame *frame);

/* The ports that the other hub has reason to have disabled. */
port_set guardian_expected_isolations(const struct guardian *guardian);
