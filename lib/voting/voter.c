#include "voting/voter.h"

#include <stdlib.h>

#include "base/units.h"
#include "can/fingerprint.h"
#include "protocol/multicast_frames.h"
#include "topology/port_indices.h"

struct replica {
    unsigned port;
    uint64_t ballot;
    int64_t ballot_until_ns; /* NEVER with no ballot */
    bool outvoted;           /* the ballot has been held against it already */
    bool owes, differed;
    unsigned strikes;
    enum replica_health conduct; /* of late */
    unsigned run;                /* how many times in a row */
    struct replica_record record;
};

struct poll {
    const struct message_spec *spec;
    uint64_t agreed, decisions;
    int64_t owed_until_ns;
    unsigned count;
    struct replica replicas[];
};

struct voter {
    const struct topology *topology;
    void *context;
    void (*report)(void *context, const struct voter_event *event);
    int64_t due_ns;       /* nothing ends before this */
    struct poll *polls[]; /* for each message, or NULL */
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

static struct poll *create_poll(const struct message_spec *spec)
{
    struct poll *poll =
        calloc(1, sizeof *poll + port_set_count(spec->senders) * sizeof *poll->replicas);
    if (!poll)
        return NULL;
    poll->spec = spec;
    FOR_EACH_PORT (port, spec->senders)
        poll->replicas[poll->count++] = (struct replica){.port = port, .ballot_until_ns = NEVER};
    return poll;
}

struct voter *voter_create(const struct topology *topology, void *context,
                           void (*report)(void *context, const struct voter_event *event))
{
    const struct message_table *table = &topology->messages;
    struct voter *voter = calloc(1, sizeof *voter + table->count * sizeof(struct poll *));
    if (!voter)
        return NULL;
    *voter = (struct voter){topology, context, report, NEVER};
    for (uint32_t i = 0; i < table->count; i++) {
        if (!table->specs[i].stream.vote)
            continue;
        voter->polls[i] = create_poll(&table->specs[i]);
        if (!voter->polls[i]) {
            voter_destroy(voter);
            return NULL;
        }
    }
    return voter;
}

void voter_destroy(struct voter *voter)
{
    for (uint32_t i = 0; voter && i < voter->topology->messages.count; i++)
        free(voter->polls[i]);
    free(voter);
}

static struct replica *find_replica(struct poll *poll, unsigned port)
{
    return &poll->replicas[port_set_count(poll->spec->senders & (port_bit(port) - 1))];
}

static void adopt_poll(struct poll *poll, const struct poll *old, port_set kept)
{
    poll->agreed = old->agreed;
    poll->decisions = old->decisions;
    poll->owed_until_ns = old->owed_until_ns;
    for (const struct replica *one = old->replicas; one < old->replicas + old->count; one++)
        if (kept & poll->spec->senders & port_bit(one->port))
            *find_replica(poll, one->port) = *one;
}

void voter_adopt(struct voter *voter, const struct voter *old)
{
    port_set kept = topology_common_ports(voter->topology, old->topology);
    const struct message_table *before = &old->topology->messages;
    voter->due_ns = old->due_ns;
    for (uint32_t i = 0; i < voter->topology->messages.count; i++) {
        struct poll *poll = voter->polls[i];
        const struct message_spec *spec =
            poll ? message_table_find_voted(before, poll->spec->id) : NULL;
        if (spec)
            adopt_poll(poll, old->polls[spec - before->specs], kept);
    }
}

static void judge(const struct voter *voter, const struct poll *poll, struct replica *replica,
                  enum replica_health conduct, int64_t time_ns)
{
    struct replica_record *record = &replica->record;
    record->agreed += conduct == REPLICA_AGREES;
    record->disagreed += conduct == REPLICA_DISAGREES;
    record->missed += conduct == REPLICA_SILENT;
    record->unmatched += conduct == REPLICA_UNMATCHED;
    replica->run = conduct == replica->conduct ? replica->run + 1 : 1;
    replica->conduct = conduct;
    if (conduct == REPLICA_AGREES)
        replica->strikes -= replica->strikes > 0;
    else
        replica->strikes += replica->strikes < VOTER_STRIKES;

    bool is_settled = replica->strikes == (conduct == REPLICA_AGREES ? 0 : VOTER_STRIKES);
    if (!is_settled || record->health == conduct)
        return;
    /* One that is wrong and silent by turns must not be news each time. */
    if (conduct != REPLICA_AGREES && record->health != REPLICA_AGREES &&
        replica->run < VOTER_STRIKES)
        return;
    record->health = conduct;
    voter->report(voter->context,
                  &(struct voter_event){time_ns, poll->spec->id, replica->port, conduct});
}

static void call_in_debt(const struct voter *voter, const struct poll *poll,
                         struct replica *replica, int64_t time_ns)
{
    if (replica->owes)
        judge(voter, poll, replica, replica->differed ? REPLICA_DISAGREES : REPLICA_SILENT,
              time_ns);
    replica->owes = false;
}

/* Returns the poll's next deadline. */
static int64_t expire(const struct voter *voter, struct poll *poll, int64_t time_ns)
{
    int64_t due_ns = NEVER;
    for (struct replica *one = poll->replicas; one < poll->replicas + poll->count; one++) {
        if (poll->owed_until_ns <= time_ns)
            call_in_debt(voter, poll, one, poll->owed_until_ns);
        if (one->ballot_until_ns <= time_ns) {
            if (!one->outvoted)
                judge(voter, poll, one, REPLICA_UNMATCHED, one->ballot_until_ns);
            one->ballot_until_ns = NEVER;
        }
        due_ns = min_i64(due_ns, one->ballot_until_ns);
        due_ns = min_i64(due_ns, one->owes ? poll->owed_until_ns : NEVER);
    }
    return due_ns;
}

static bool votes_for(const struct replica *replica, uint64_t value)
{
    return replica->ballot_until_ns != NEVER && replica->ballot == value;
}

/* A losing ballot stays, since its replica may only be a message ahead. */
static void decide(const struct voter *voter, struct poll *poll, uint64_t value, int64_t time_ns)
{
    for (struct replica *one = poll->replicas; one < poll->replicas + poll->count; one++) {
        if (votes_for(one, value)) {
            one->differed = false; /* what it sent was this value, and it skipped the last */
            call_in_debt(voter, poll, one, time_ns);
            one->ballot_until_ns = NEVER;
            judge(voter, poll, one, REPLICA_AGREES, time_ns);
        } else {
            call_in_debt(voter, poll, one, time_ns);
            one->owes = true;
            one->differed = one->ballot_until_ns != NEVER && !one->outvoted;
            one->outvoted = true;
        }
    }
    poll->agreed = value;
    poll->decisions++;
    poll->owed_until_ns = time_ns + protocol_vote_wait_ns(poll->spec);
}

enum vote_outcome voter_offer(struct voter *voter, unsigned port, const struct frame *frame,
                              int64_t received_ns)
{
    const struct message_table *table = &voter->topology->messages;
    const struct message_spec *spec = message_table_find_voted(table, frame->id);
    if (!spec || !(spec->senders & port_bit(port)))
        return VOTE_NOT_HELD;

    struct poll *poll = voter->polls[spec - table->specs];
    struct replica *replica = find_replica(poll, port);
    uint64_t value = frame_fingerprint(frame);
    expire(voter, poll, received_ns);
    if (replica->owes && value == poll->agreed) {
        replica->owes = false;
        judge(voter, poll, replica, REPLICA_AGREES, received_ns);
        return VOTE_ABSORBED;
    }
    if (replica->ballot_until_ns != NEVER && !replica->outvoted && replica->ballot != value)
        judge(voter, poll, replica, REPLICA_UNMATCHED, received_ns);
    replica->outvoted = replica->owes && !replica->differed;
    replica->differed |= replica->owes;
    replica->ballot = value;
    replica->ballot_until_ns = received_ns + protocol_vote_wait_ns(spec);
    voter->due_ns = min_i64(voter->due_ns, replica->ballot_until_ns);

    unsigned votes = 0;
    for (unsigned i = 0; i < poll->count; i++)
        votes += votes_for(&poll->replicas[i], value);
    if (2 * votes <= poll->count)
        return VOTE_ABSORBED;
    decide(voter, poll, value, received_ns);
    return VOTE_AGREED;
}

int64_t voter_run(struct voter *voter, int64_t read_until_ns)
{
    if (read_until_ns < voter->due_ns)
        return voter->due_ns;
    voter->due_ns = NEVER;
    for (uint32_t i = 0; i < voter->topology->messages.count; i++)
        if (voter->polls[i])
            voter->due_ns = min_i64(voter->due_ns, expire(voter, voter->polls[i], read_until_ns));
    return voter->due_ns;
}

uint64_t voter_decisions(const struct voter *voter, uint32_t message)
{
    return voter->polls[message]->decisions;
}

struct replica_record voter_record(const struct voter *voter, uint32_t message, unsigned port)
{
    return find_replica(voter->polls[message], port)->record;
}
