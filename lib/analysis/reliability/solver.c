/*
 * Uniformisation: the chain jumps at the ticks of a Poisson clock that is as fast as its fastest
 * state, and the answer for any time is a weighted sum of what has failed after each jump. No term
 * is negative, so small probabilities keep their precision.
 *
 * One clock would need rate * time jumps, which is hopeless when one part fails every hour and the
 * question is about years. So time is cut into epochs, each with a clock just fast enough for the
 * states that can still be reached. Nothing is repaired, so fast states empty for good, and the
 * number of epochs grows only with the logarithm of the time.
 */
#include "analysis/reliability/solver.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

/* A state this unlikely counts as empty. The total error stays far below SMALLEST_CHANCE. */
#define NEGLIGIBLE 1e-42
#define SMALLEST_CHANCE 1e-30

enum {
    MEAN_JUMPS = 128, /* in an epoch */
    MOST_JUMPS = 244, /* jumps_needed(MEAN_JUMPS) */
};

struct epoch {
    struct epoch *next;
    double start_hours;
    double rate;
    int jumps;                            /* made so far */
    struct chances after[MOST_JUMPS + 1]; /* that many jumps */
};

struct solver {
    struct chain chain;
    struct epoch first, *last;
    /* For each state: */
    double *peak_rate;   /* the highest exit rate from there on */
    double *mass;        /* its probability after the last epoch's jumps so far */
    double *next_mass;   /* scratch space for a jump */
    double *mass_at_end; /* its probability at the end of the last epoch, once all jumps are made */
    double end_weight;   /* the chance that the last epoch has exactly the jumps made so far */
    double per_state[];
};

/* A Poisson count is higher than this less than once in 1e18. */
static int jumps_needed(double mean)
{
    return (int)fmin(mean + 9 * sqrt(mean) + 15, MOST_JUMPS);
}

static void find_peak_rates(struct solver *solver)
{
    const struct chain *chain = &solver->chain;
    /* Most moves lead to a later state, so a few passes from the back settle it. */
    for (bool changed = true; changed;) {
        changed = false;
        for (uint32_t i = chain->state_count; i-- > 0;) {
            double peak = chain->states[i].exit_rate;
            for (uint32_t m = chain->states[i].first_move; m < chain->states[i].end_move; m++)
                if (solver->peak_rate[chain->moves[m].to] > peak)
                    peak = solver->peak_rate[chain->moves[m].to];
            changed |= peak > solver->peak_rate[i];
            solver->peak_rate[i] = peak;
        }
    }
}

/* Starts from `mass_at_end`. */
static void begin_epoch(struct solver *solver, struct epoch *epoch)
{
    solver->last = epoch;
    solver->end_weight = exp(-MEAN_JUMPS);
    for (uint32_t i = 0; i < solver->chain.state_count; i++) {
        double mass = solver->mass_at_end[i] > NEGLIGIBLE ? solver->mass_at_end[i] : 0;
        if (mass > 0)
            epoch->rate = fmax(epoch->rate, solver->peak_rate[i]);
        epoch->after[0].reliability += mass;
        solver->mass[i] = mass;
        solver->mass_at_end[i] = mass * solver->end_weight;
    }
}

static void jump(struct solver *solver)
{
    const struct chain *chain = &solver->chain;
    struct epoch *epoch = solver->last;
    struct chances after = {.unreliability = epoch->after[epoch->jumps].unreliability};
    for (uint32_t i = 0; i < chain->state_count; i++) {
        const struct chain_state *state = &chain->states[i];
        if (solver->mass[i] <= NEGLIGIBLE)
            continue;
        double flow = solver->mass[i] / epoch->rate;
        solver->next_mass[i] += flow * (epoch->rate - state->exit_rate);
        after.unreliability += flow * state->fail_rate;
        for (uint32_t m = state->first_move; m < state->end_move; m++)
            solver->next_mass[chain->moves[m].to] += flow * chain->moves[m].rate;
    }

    epoch->jumps++;
    solver->end_weight *= (double)MEAN_JUMPS / epoch->jumps;
    for (uint32_t i = 0; i < chain->state_count; i++) {
        solver->mass[i] = solver->next_mass[i];
        solver->next_mass[i] = 0;
        solver->mass_at_end[i] += solver->mass[i] * solver->end_weight;
        after.reliability += solver->mass[i];
    }
    epoch->after[epoch->jumps] = after;
}

/* The chances at the time by which the epoch has made `mean` jumps on average. */
static struct chances chances_within(struct solver *solver, const struct epoch *epoch, double mean)
{
    if (mean < NEGLIGIBLE)
        return epoch->after[0];
    int jumps = jumps_needed(mean);
    assert(epoch == solver->last || epoch->jumps == MOST_JUMPS);
    while (epoch->jumps < jumps)
        jump(solver);

    struct chances sum = {0};
    double weight = exp(-mean);
    for (int n = 0; n <= jumps; n++) {
        sum.reliability += weight * epoch->after[n].reliability;
        sum.unreliability += weight * epoch->after[n].unreliability;
        weight *= mean / (n + 1);
    }
    return sum;
}

/* NULL if memory runs out. */
static struct epoch *add_epoch(struct solver *solver)
{
    struct epoch *last = solver->last;
    struct epoch *epoch = calloc(1, sizeof *epoch);
    if (!epoch)
        return NULL;
    epoch->start_hours = last->start_hours + MEAN_JUMPS / last->rate;
    epoch->after[0].unreliability = chances_within(solver, last, MEAN_JUMPS).unreliability;
    last->next = epoch;
    begin_epoch(solver, epoch);
    return epoch;
}

bool solver_chances(struct solver *solver, double hours, struct chances *chances)
{
    const struct epoch *epoch = &solver->first;
    while (epoch->rate * (hours - epoch->start_hours) > MEAN_JUMPS) {
        epoch = epoch->next ? epoch->next : add_epoch(solver);
        if (!epoch)
            return false;
    }
    struct chances sum = chances_within(solver, epoch, epoch->rate * (hours - epoch->start_hours));

    /* The smaller chance has less rounding error, so the other is derived from it. */
    double smaller = fmin(sum.reliability, sum.unreliability);
    if (smaller < SMALLEST_CHANCE)
        smaller = 0;
    *chances = sum.reliability < sum.unreliability ? (struct chances){smaller, 1 - smaller}
                                                   : (struct chances){1 - smaller, smaller};
    return true;
}

bool solver_mission_hours(struct solver *solver, double target, double *hours)
{
    /* Failing takes a jump, so the target holds at least until `early`. Double it, then bisect. */
    double allowed = 1 - target;
    double early = solver->first.rate > 0 ? allowed / solver->first.rate : INFINITY;
    double late = INFINITY;
    while (early < LONGEST_HOURS) {
        double guess = isinf(late) ? fmin(2 * early, LONGEST_HOURS) : (early + late) / 2;
        struct chances chances;
        if (guess <= early || guess >= late)
            break;
        if (!solver_chances(solver, guess, &chances))
            return false;
        *(chances.unreliability > allowed ? &late : &early) = guess;
    }
    *hours = early < LONGEST_HOURS ? early : INFINITY;
    return true;
}

struct solver *solver_create(struct chain *chain)
{
    size_t count = chain->state_count;
    struct solver *solver = calloc(1, sizeof *solver + 4 * count * sizeof(double));
    if (!solver) {
        chain_free(chain);
        return NULL;
    }
    solver->chain = *chain;
    solver->peak_rate = solver->per_state;
    solver->mass = solver->peak_rate + count;
    solver->next_mass = solver->mass + count;
    solver->mass_at_end = solver->next_mass + count;
    find_peak_rates(solver);
    solver->mass_at_end[0] = 1;
    begin_epoch(solver, &solver->first);
    return solver;
}

void solver_destroy(struct solver *solver)
{
    if (!solver)
        return;
    for (struct epoch *epoch = solver->first.next, *next = NULL; epoch; epoch = next) {
        next = epoch->next;
        free(epoch);
    }
    chain_free(&solver->chain);
    free(solver);
}
