#include "voting/voter.h"

#include <assert.h>
#include <stdlib.h>

#include "base/units.h"
#include "can/fingerprint.h"
#include "protocol/multicast_frames.h"
#include "topology/port_indices.h"

struct replica {
    unsigned port;
    uint64_t value;         /* the fingerprint of its latest frame */
    int64_t value_until_ns; /* NEVER with no value */
    bool outvoted;          /* the value has been counted against it already */
    bool is_awaited, differed;
    unsigned error_count;
    enum replica_health outcome; /* the latest */
    unsigned run;                /* how many times in a row */
    struct replica_record record;
};

struct vote {
    const struct message_spec *spec;
    uint64_t agreed, decisions;
    int64_t awaited_until_ns;
    unsigned count;
    struct replica replicas[];
};

struct voter {
    const struct topology *topology;
    void *context;
    void (*report)(void *context, const struct voter_event *event);
    int64_t due_ns;       /* nothing ends before this */
    struct vote *votes[]; /* for each message, or NULL */
};

const char *replica_health_name(enum replica_health health)
{
    static const char *const names[] = {
        [REPLICA_AGREES] = "agrees",
        [REPLICA_DISAGREES] = "disagrees",
        [REPLICA_SILENT] = "silent",
        [REPLICA_UNMATCHED] = "unmatched",
    };
    return names[health];
}

bool voter_is_needed(const struct topology *topology)
{
    for (uint32_t i = 0; i < topology->messages.count; i++)
        if (topology->messages.specs[i].stream.vote)
            return true;
    return false;
}

static struct vote *create_vote(const struct message_spec *spec)
{
    struct vote *vote =
        calloc(1, sizeof *vote + port_set_count(spec->senders) * sizeof *vote->replicas);
    if (!vote)
        return NULL;
    vote->spec = spec;
    FOR_EACH_PORT (port, spec->senders)
        vote->replicas[vote->count++] = (struct replica){.port = port, .value_until_ns = NEVER};
    return vote;
}

struct voter *voter_create(const struct topology *topology, void *context,
                           void (*report)(void *context, const struct voter_event *event))
{
    const struct message_table *table = &topology->messages;
    struct voter *voter = calloc(1, sizeof *voter + table->count * sizeof(struct vote *));
    if (!voter)
        return NULL;
    *voter = (struct voter){topology, context, report, NEVER};
    for (uint32_t i = 0; i < table->count; i++) {
        if (!table->specs[i].stream.vote)
            continue;
        voter->votes[i] = create_vote(&table->specs[i]);
        if (!voter->votes[i]) {
            voter_destroy(voter);
            return NULL;
        }
    }
    return voter;
}

void voter_destroy(struct voter *voter)
{
    for (uint32_t i = 0; voter && i < voter->topology->messages.count; i++)
        free(voter->votes[i]);
    free(voter);
}

static struct replica *find_replica(struct vote *vote, unsigned port)
{
    assert(vote->spec->senders & port_bit(port));
    return &vote->replicas[port_set_count(vote->spec->senders & (port_bit(port) - 1))];
}

static void adopt_vote(struct vote *vote, const struct vote *old, port_set kept)
{
    vote->agreed = old->agreed;
    vote->decisions = old->decisions;
    vote->awaited_until_ns = old->awaited_until_ns;
    for (const struct replica *one = old->replicas; one < old->replicas + old->count; one++)
        if (kept & vote->spec->senders & port_bit(one->port))
            *find_replica(vote, one->port) = *one;
}

void voter_adopt(struct voter *voter, const struct voter *old)
{
    port_set kept = topology_common_ports(voter->topology, old->topology);
    const struct message_table *before = &old->topology->messages;
    voter->due_ns = old->due_ns;
    for (uint32_t i = 0; i < voter->topology->messages.count; i++) {
        struct vote *vote = voter->votes[i];
        const struct message_spec *spec =
            vote ? message_table_find_voted(before, vote->spec->id) : NULL;
        if (spec)
            adopt_vote(vote, old->votes[spec - before->specs], kept);
    }
}

static void judge(const struct voter *voter, const struct vote *vote, struct replica *replica,
                  enum replica_health outcome, int64_t time_ns)
{
    struct replica_record *record = &replica->record;
    record->agreed += outcome == REPLICA_AGREES;
    record->disagreed += outcome == REPLICA_DISAGREES;
    record->missed += outcome == REPLICA_SILENT;
    record->unmatched += outcome == REPLICA_UNMATCHED;
    replica->run = outcome == replica->outcome ? replica->run + 1 : 1;
    replica->outcome = outcome;
    if (outcome == REPLICA_AGREES)
        replica->error_count -= replica->error_count > 0;
    else
        replica->error_count += replica->error_count < VOTER_THRESHOLD;

    bool is_settled = replica->error_count == (outcome == REPLICA_AGREES ? 0 : VOTER_THRESHOLD);
    if (!is_settled || record->health == outcome)
        return;
    /* A replica that is wrong and silent by turns must not be reported each time. */
    if (outcome != REPLICA_AGREES && record->health != REPLICA_AGREES &&
        replica->run < VOTER_THRESHOLD)
        return;
    record->health = outcome;
    voter->report(voter->context,
                  &(struct voter_event){time_ns, vote->spec->id, replica->port, outcome});
}

static void judge_if_awaited(const struct voter *voter, const struct vote *vote,
                             struct replica *replica, int64_t time_ns)
{
    if (replica->is_awaited)
        judge(voter, vote, replica, replica->differed ? REPLICA_DISAGREES : REPLICA_SILENT,
              time_ns);
    replica->is_awaited = false;
}

/* Returns the vote's next deadline. */
static int64_t expire(const struct voter *voter, struct vote *vote, int64_t time_ns)
{
    int64_t due_ns = NEVER;
    for (struct replica *one = vote->replicas; one < vote->replicas + vote->count; one++) {
        if (vote->awaited_until_ns <= time_ns)
            judge_if_awaited(voter, vote, one, vote->awaited_until_ns);
        if (one->value_until_ns <= time_ns) {
            if (!one->outvoted)
                judge(voter, vote, one, REPLICA_UNMATCHED, one->value_until_ns);
            one->value_until_ns = NEVER;
        }
        due_ns = min_i64(due_ns, one->value_until_ns);
        due_ns = min_i64(due_ns, one->is_awaited ? vote->awaited_until_ns : NEVER);
    }
    return due_ns;
}

static bool votes_for(const struct replica *replica, uint64_t value)
{
    return replica->value_until_ns != NEVER && replica->value == value;
}

/* A losing value stays, since its replica may only be a message ahead. */
static void accept_value(const struct voter *voter, struct vote *vote, uint64_t value,
                         int64_t time_ns)
{
    for (struct replica *one = vote->replicas; one < vote->replicas + vote->count; one++) {
        if (votes_for(one, value)) {
            one->differed = false; /* it was not wrong last time, but a message ahead */
            judge_if_awaited(voter, vote, one, time_ns);
            one->value_until_ns = NEVER;
            judge(voter, vote, one, REPLICA_AGREES, time_ns);
        } else {
            judge_if_awaited(voter, vote, one, time_ns);
            one->is_awaited = true;
            one->differed = one->value_until_ns != NEVER && !one->outvoted;
            one->outvoted = true;
        }
    }
    vote->agreed = value;
    vote->decisions++;
    vote->awaited_until_ns = time_ns + protocol_vote_wait_ns(vote->spec);
}

enum vote_outcome voter_offer(struct voter *voter, unsigned port, const struct frame *frame,
                              int64_t received_ns)
{
    const struct message_table *table = &voter->topology->messages;
    const struct message_spec *spec = message_table_find_voted(table, frame->id);
    if (!spec || !(spec->senders & port_bit(port)))
        return VOTE_NOT_HELD;

    struct vote *vote = voter->votes[spec - table->specs];
    struct replica *replica = find_replica(vote, port);
    uint64_t value = frame_fingerprint(frame);
    expire(voter, vote, received_ns);
    if (replica->is_awaited && value == vote->agreed) {
        replica->is_awaited = false;
        judge(voter, vote, replica, REPLICA_AGREES, received_ns);
        return VOTE_ABSORBED;
    }
    if (replica->value_until_ns != NEVER && !replica->outvoted && replica->value != value)
        judge(voter, vote, replica, REPLICA_UNMATCHED, received_ns);
    replica->outvoted = replica->is_awaited && !replica->differed;
    replica->differed |= replica->is_awaited;
    replica->value = value;
    replica->value_until_ns = received_ns + protocol_vote_wait_ns(spec);
    voter->due_ns = min_i64(voter->due_ns, replica->value_until_ns);

    unsigned agreeing = 0;
    for (unsigned i = 0; i < vote->count; i++)
        agreeing += votes_for(&vote->replicas[i], value);
    if (2 * agreeing <= vote->count)
        return VOTE_ABSORBED;
    accept_value(voter, vote, value, received_ns);
    return VOTE_AGREED;
}

static struct decision check(void *self, const struct arrival *arrival)
{
    enum vote_outcome outcome =
        voter_offer(self, arrival->port, arrival->frame, arrival->received_ns);
    return decide(outcome == VOTE_ABSORBED ? ACTION_ABSORB : ACTION_PASS);
}

struct filter voter_filter(struct voter *voter)
{
    return (struct filter){voter, check};
}

int64_t voter_run(struct voter *voter, int64_t read_until_ns)
{
    if (read_until_ns < voter->due_ns)
        return voter->due_ns;
    voter->due_ns = NEVER;
    for (uint32_t i = 0; i < voter->topology->messages.count; i++)
        if (voter->votes[i])
            voter->due_ns = min_i64(voter->due_ns, expire(voter, voter->votes[i], read_until_ns));
    return voter->due_ns;
}

uint64_t voter_decisions(const struct voter *voter, uint32_t message)
{
    return voter->votes[message]->decisions;
}

struct replica_record voter_record(const struct voter *voter, uint32_t message, unsigned port)
{
    return find_replica(voter->votes[message], port)->record;
}
