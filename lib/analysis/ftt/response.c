#include "analysis/ftt/response.h"

#include <assert.h>
#include <string.h>

#include "base/units.h"

static int64_t server_ns(const struct ftt_workload *workload, const struct ftt_design *design,
                         unsigned errors)
{
    return errors && workload->has_server
               ? errors * design->faults.levels[errors - 1] * workload->longest_ns
               : 0;
}

/* Behind a hub, error frames fall in the time that the window has beyond the budget. */
static int64_t signalling_ns(const struct ftt_workload *workload, const struct ftt_design *design,
                             unsigned errors)
{
    return design->medium == FTT_ON_BUS ? errors * workload->error_ns : 0;
}

struct ftt_interference ftt_pattern_interference(const struct ftt_workload *workload,
                                                 const struct ftt_design *design,
                                                 const uint8_t *errors)
{
    struct ftt_interference interference;
    int64_t total_ns = 0;
    for (size_t i = 0; i < COUNT_OF(interference.total_ns); i++) {
        if (*errors) {
            total_ns +=
                server_ns(workload, design, errors[0]) + signalling_ns(workload, design, errors[1]);
            errors++;
        }
        interference.total_ns[i] = total_ns;
    }
    return interference;
}

/* Errors in the cycle before a response cost it only the server's repeats. Errors in its last
 * cycle cost only their error frames, and errors in between cost both.
 *
 * `group` is the number of errors in one cycle. `rest_ns[n]` is the most that n errors can cost
 * within the response itself; each round of the outer loop extends it by one cycle. */
struct ftt_interference ftt_worst_interference(const struct ftt_workload *workload,
                                               const struct ftt_design *design, unsigned errors)
{
    assert(errors <= FTT_MOST_ERRORS);
    struct ftt_interference worst = {0};
    unsigned per_cycle = design->faults.per_cycle;
    int64_t rest_ns[FTT_MOST_ERRORS + 1];
    for (unsigned n = 0; n <= errors; n++)
        rest_ns[n] = signalling_ns(workload, design, n < per_cycle ? n : per_cycle);

    for (size_t i = 0; i < COUNT_OF(worst.total_ns); i++) {
        for (unsigned group = 0; group <= errors && group <= per_cycle; group++)
            worst.total_ns[i] = max_i64(worst.total_ns[i], server_ns(workload, design, group) +
                                                               rest_ns[errors - group]);
        for (unsigned n = errors; n > 0; n--)
            for (unsigned group = 1; group <= n && group <= per_cycle; group++)
                rest_ns[n] = max_i64(rest_ns[n], server_ns(workload, design, group) +
                                                     signalling_ns(workload, design, group) +
                                                     rest_ns[n - group]);
    }
    return worst;
}

static int64_t interference_ns(const struct ftt_interference *interference, int64_t cycles)
{
    assert(cycles >= 1);
    return interference->total_ns[min_i64(cycles, COUNT_OF(interference->total_ns)) - 1];
}

/* The cycles that it takes to serve a demand. When the next frame does not fit, a cycle may leave
 * almost a frame's time of its budget unused. The paper charges every cycle for that. Behind a hub
 * we do not charge the last cycle, which has no next frame. */
static int64_t cycles_for(const struct ftt_workload *workload, const struct ftt_design *design,
                          int64_t demand_ns)
{
    int64_t usable_ns = design->budget_ns - workload->longest_ns;
    if (design->medium == FTT_BEHIND_HUB)
        demand_ns -= workload->longest_ns;
    if (demand_ns <= usable_ns)
        return 1;
    return usable_ns > 0 ? (demand_ns + usable_ns - 1) / usable_ns : FTT_UNBOUNDED;
}

int64_t ftt_busy_cycles(const struct ftt_workload *workload, const struct ftt_design *design,
                        const struct ftt_interference *interference, unsigned stream)
{
    assert(stream < workload->count);
    for (int64_t cycles = 1; cycles < FTT_UNBOUNDED;) {
        int64_t demand_ns = interference_ns(interference, cycles);
        for (const struct ftt_stream *s = workload->streams; s <= &workload->streams[stream]; s++)
            demand_ns += (cycles + s->period - 1) / s->period * s->cost_ns;
        int64_t needed = cycles_for(workload, design, demand_ns);
        if (needed <= cycles)
            return cycles;
        cycles = needed;
    }
    return FTT_UNBOUNDED;
}

/* The interference with no errors; with all the model's errors on other messages; and with one
 * error fewer on others, because that one hits the message itself. */
struct cases {
    struct ftt_interference error_free, indirect, direct;
};

static bool is_recovered(const struct ftt_design *design, const struct ftt_stream *stream)
{
    return design->recovers && ftt_stream_is_served(stream);
}

static struct ftt_response response_of(const struct ftt_workload *workload,
                                       const struct ftt_design *design, const struct cases *cases,
                                       unsigned stream, bool recovered)
{
    struct ftt_response response = {
        .error_free = ftt_busy_cycles(workload, design, &cases->error_free, stream),
        .indirect = ftt_busy_cycles(workload, design, &cases->indirect, stream),
    };
    if (recovered)
        response.direct =
            min_i64(ftt_busy_cycles(workload, design, &cases->direct, stream) + 1, FTT_UNBOUNDED);
    response.worst = max_i64(response.indirect, response.direct);
    return response;
}

static const struct ftt_stream *find_late_by_priority(const struct ftt_workload *workload,
                                                      const struct ftt_design *design,
                                                      const struct cases *cases,
                                                      struct ftt_response *responses, int64_t *span)
{
    const struct ftt_stream *late = NULL;
    for (unsigned i = 0; i < workload->count && (responses || !late); i++) {
        const struct ftt_stream *stream = &workload->streams[i];
        struct ftt_response response =
            response_of(workload, design, cases, i, is_recovered(design, stream));
        if (!late && response.worst > min_i64(stream->deadline, FTT_UNBOUNDED - 1))
            late = stream;
        *span = max_i64(*span, response.worst);
        if (responses)
            responses[i] = response;
    }
    return late;
}

/* Returns NULL if all instances that must first be asked for within `cycles` fit in that time;
 * else the one of their streams with the longest deadline.
 *
 * If the server recovers all those streams, the case with every error on other messages gets one
 * cycle more: no error is left to hit the message, so its recovery cycle is free. */
static const struct ftt_stream *find_overdue(const struct ftt_workload *workload,
                                             const struct ftt_design *design,
                                             const struct cases *cases, int64_t cycles)
{
    const struct ftt_stream *last = NULL;
    int64_t demand_ns = 0;
    int64_t grace = 1;
    for (const struct ftt_stream *s = workload->streams; s < workload->streams + workload->count;
         s++) {
        int64_t first_try = s->deadline - is_recovered(design, s);
        if (first_try > cycles)
            continue;
        demand_ns += ((cycles - first_try) / s->period + 1) * s->cost_ns;
        grace &= is_recovered(design, s);
        if (!last || s->deadline >= last->deadline)
            last = s;
    }
    int64_t direct_ns = demand_ns + interference_ns(&cases->direct, cycles);
    int64_t indirect_ns = demand_ns + interference_ns(&cases->indirect, cycles + grace);
    bool fits = cycles_for(workload, design, direct_ns) <= cycles &&
                cycles_for(workload, design, indirect_ns) <= cycles + grace;
    return fits ? NULL : last;
}

/* The demand test for earliest deadline first, over the longest busy period. No response is longer
 * than that period, nor than its deadline if the test passes. */
static const struct ftt_stream *find_late_by_deadline(const struct ftt_workload *workload,
                                                      const struct ftt_design *design,
                                                      const struct cases *cases,
                                                      struct ftt_response *responses, int64_t *span)
{
    struct ftt_response busy = response_of(workload, design, cases, workload->count - 1, true);
    const struct ftt_stream *late = NULL;
    for (int64_t cycles = 1; cycles <= busy.indirect && !late; cycles++)
        late = find_overdue(workload, design, cases, cycles);
    if (!late && busy.worst == FTT_UNBOUNDED)
        late = &workload->streams[workload->count - 1];
    *span = busy.indirect + 1;

    for (unsigned i = 0; responses && i < workload->count; i++) {
        const struct ftt_stream *stream = &workload->streams[i];
        bool recovered = is_recovered(design, stream);
        int64_t most = late ? NEVER : stream->deadline;
        responses[i].error_free = min_i64(busy.error_free, most - recovered);
        responses[i].indirect = min_i64(busy.indirect, most);
        responses[i].direct = recovered ? min_i64(busy.direct, most) : 0;
        responses[i].worst = max_i64(responses[i].indirect, responses[i].direct);
    }
    return late;
}

const struct ftt_stream *ftt_find_late(const struct ftt_workload *workload,
                                       const struct ftt_design *design,
                                       struct ftt_response *responses, int64_t *span)
{
    unsigned errors = ftt_faults_total(&design->faults);
    struct cases cases = {
        .indirect = ftt_worst_interference(workload, design, errors),
        .direct = ftt_worst_interference(workload, design, errors ? errors - 1 : 0),
    };
    *span = 1;
    if (workload->count && workload->settings.policy == FTT_EARLIEST_DEADLINE)
        return find_late_by_deadline(workload, design, &cases, responses, span);
    return find_late_by_priority(workload, design, &cases, responses, span);
}

void ftt_fit_budget(const struct ftt_workload *workload, struct ftt_design *design)
{
    struct ftt_interference worst =
        ftt_worst_interference(workload, design, ftt_faults_total(&design->faults));
    /* The master never splits the server's frames over cycles. */
    int64_t low_ns =
        max_i64(workload->longest_ns, design->medium == FTT_BEHIND_HUB ? worst.total_ns[0] : 0);
    int64_t high_ns = workload->longest_ns + interference_ns(&worst, FTT_UNBOUNDED);
    for (unsigned i = 0; i < workload->count; i++)
        high_ns += workload->streams[i].cost_ns;

    while (low_ns < high_ns) {
        int64_t span = 0;
        design->budget_ns = low_ns + (high_ns - low_ns) / 2;
        if (ftt_find_late(workload, design, NULL, &span))
            low_ns = design->budget_ns + 1;
        else
            high_ns = design->budget_ns;
    }
    design->budget_ns = high_ns;
}

/* A longer window is exposed to more errors, and more errors need a longer window. So iterate until
 * the budget is no longer than the time for which the faults were derived. */
bool ftt_design_for_faults(const struct ftt_workload *workload, enum ftt_medium medium,
                           struct ftt_design *design)
{
    const struct ftt_settings *settings = &workload->settings;
    *design = (struct ftt_design){.medium = medium, .recovers = true};
    for (int64_t exposed_ns = workload->longest_ns;; exposed_ns = design->budget_ns) {
        struct ftt_faults *faults = &design->faults;
        if (!ftt_faults_derive(faults, settings->faults_per_s, exposed_ns, workload->longest_ns,
                               ftt_workload_negligible(workload)))
            return false;
        memcpy(faults->levels, settings->levels, settings->level_count);
        if (faults->per_cycle < settings->level_count)
            faults->per_cycle = settings->level_count;
        ftt_fit_budget(workload, design);
        if (design->budget_ns <= exposed_ns)
            return true;
    }
}
