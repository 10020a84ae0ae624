#include "topology/ftt_settings.h"

#include "base/units.h"
#include "can/fingerprint.h"
#include "topology/topology.h"

const char *const ftt_policy_names[FTT_POLICY_COUNT] = {
    [FTT_FIXED_PRIORITY] = "fixed-priority",
    [FTT_RATE_MONOTONIC] = "rate-monotonic",
    [FTT_EARLIEST_DEADLINE] = "earliest-deadline",
};

const char *const ftt_recovery_names[FTT_RECOVERY_COUNT] = {
    [FTT_BY_SERVER] = "server",
    [FTT_BY_SENDER] = "sender",
    [FTT_BY_BACKUP] = "backup",
    [FTT_BY_NOBODY] = "none",
};

static uint64_t mix_message(uint64_t state, const struct message_spec *spec)
{
    const int64_t values[] = {spec->id,          spec->length,     spec->bits,
                              spec->deadline_ns, spec->ftt.backup, spec->ftt.trigger_bit,
                              spec->ftt.recovery};
    return fingerprint_mix_all(state, values, COUNT_OF(values));
}

uint64_t ftt_settings_mix(uint64_t state, const struct topology *topology)
{
    const struct ftt_settings *ftt = &topology->ftt;
    if (!ftt->cycle_ns)
        return state;
    const int64_t values[] = {ftt->cycle_ns,
                              ftt->window_ns,
                              ftt->slave_delay_ns,
                              ftt->trigger_id,
                              ftt->fd,
                              ftt->policy,
                              fingerprint_of_real(ftt->faults_per_s),
                              fingerprint_of_real(ftt->failures_per_hour),
                              topology->ports[0].hub_delay_ns};
    state = fingerprint_mix_all(state, values, COUNT_OF(values));
    for (unsigned i = 0; i < ftt->level_count; i++)
        state = fingerprint_mix(state, ftt->levels[i]);
    for (uint32_t i = 0; i < topology->messages.count; i++)
        if (topology->messages.specs[i].ftt.triggered)
            state = mix_message(state, &topology->messages.specs[i]);
    return state;
}

bool ftt_settings_may_follow(const struct ftt_settings *old, const struct ftt_settings *next,
                             struct problem *problem)
{
    return (next->cycle_ns == old->cycle_ns && next->trigger_id == old->trigger_id) ||
           PROBLEM(problem, next->line,
                   "running slaves rely on cycle_ms and trigger_id; keep them, or restart the hub "
                   "and the slaves");
}
