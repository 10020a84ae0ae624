/*
 * ReCANcentrate (thesis 12.4): two hubs joined by interlinks, and a connection from every node to
 * each. The hubs are alike, so a state and its mirror image are one state, which halves the chain.
 * The rules are written for faults at the near hub, and are applied to both images.
 */
#include <string.h>

#include "analysis/reliability/networks.h"
#include "analysis/reliability/regions.h"
#include "topology/port_set.h"

struct side {
    uint8_t working;  /* nodes that work through this hub alone */
    uint8_t stopped;  /* nodes that failed to switch over, but can still disturb this hub */
    uint8_t sublinks; /* healthy ones into this hub; 0 once the hubs have lost each other */
};

struct state {
    uint8_t on_both;  /* nodes that work through both hubs */
    uint8_t lone_hub; /* the far hub is down, and its side is empty */
    struct side near, far;
};
_Static_assert(sizeof(struct state) == sizeof(uint64_t), "a state is its own key");

struct star_rates {
    const struct reliability_model *model;
    struct region core, connection, sublink;
    double hub_rate;
    /* stopping[coupled][n][j] is the chance that j of n nodes stop when they lose a hub. */
    double stopping[2][MAX_PORTS + 1][MAX_PORTS + 1];
};

struct step {
    struct chain_builder *builder;
    const struct star_rates *rates;
};

static bool is_coupled(struct state state)
{
    return state.near.sublinks;
}

static struct state mirrored(struct state state)
{
    return (struct state){state.on_both, state.lone_hub, state.far, state.near};
}

static uint64_t key_of(struct state state)
{
    if (memcmp(&state.near, &state.far, sizeof state.near) < 0)
        state = mirrored(state);
    uint64_t key = 0;
    memcpy(&key, &state, sizeof key);
    return key;
}

/* Hubs that have lost each other are two networks, of which the larger counts. */
static unsigned lost_nodes(struct step step, struct state state)
{
    unsigned near = state.near.working;
    unsigned far = state.far.working;
    unsigned larger = near > far ? near : far;
    return (unsigned)step.rates->model->nodes - state.on_both -
           (is_coupled(state) ? near + far : larger);
}

static void move(struct step step, double rate, struct state next)
{
    chain_add_move(step.builder, rate, key_of(next), lost_nodes(step, next));
}

/* The near hub is out of service, and the nodes that had both try to carry on with the far one. */
static void hub_down(struct step step, double rate, struct state state)
{
    if (rate <= 0)
        return;
    const double *chances = step.rates->stopping[is_coupled(state)][state.on_both];
    struct state next = {
        .lone_hub = true,
        .near = {.working = (uint8_t)(state.far.working + state.on_both),
                 .stopped = state.far.stopped},
    };
    unsigned stopping = 0;
    for (; stopping <= state.on_both && lost_nodes(step, next) <= step.rates->model->tolerate;
         stopping++, next.near.working--, next.near.stopped++)
        move(step, rate * chances[stopping], next);

    double too_many = 0;
    for (; stopping <= state.on_both; stopping++)
        too_many += chances[stopping];
    chain_add_failure(step.builder, rate * too_many);
}

/* The near hub sends errors. A far hub that is coupled to it cuts off some and misses the rest. */
static void hub_sends_errors(struct step step, struct state state, double cut_off_rate,
                             double missed_rate)
{
    if (is_coupled(state)) {
        hub_down(step, cut_off_rate, state);
        chain_add_failure(step.builder, missed_rate);
    } else if (state.lone_hub) {
        chain_add_failure(step.builder, cut_off_rate + missed_rate);
    } else {
        hub_down(step, cut_off_rate + missed_rate, state);
    }
}

/* Wrong frames from the near hub are harmless only where they cannot reach the far hub's nodes. */
static void hub_sends_wrong_frames(struct step step, double rate, struct state state)
{
    if (is_coupled(state) || state.lone_hub || state.on_both)
        chain_add_failure(step.builder, rate);
    else
        hub_down(step, rate, state);
}

static void add_contained_faults(struct step step, struct state state)
{
    const struct star_rates *rates = step.rates;
    double branch_rate = rates->connection.contained + rates->core.contained;
    if (state.near.working) {
        struct state next = state;
        next.near.working--;
        move(step, state.near.working * branch_rate, next);
    }
    if (state.near.stopped) {
        struct state next = state;
        next.near.stopped--;
        move(step, state.near.stopped * branch_rate, next);
    }
    for (int stops = 0; state.on_both && stops <= 1; stops++) {
        struct state next = state;
        next.on_both--;
        ++*(stops ? &next.far.stopped : &next.far.working);
        double chance = rates->stopping[is_coupled(state)][1][stops];
        move(step, state.on_both * rates->connection.contained * chance, next);
    }
    if (is_coupled(state)) {
        struct state next = state;
        double survived = 1;
        if (--next.near.sublinks == 0) {
            next.far.sublinks = 0;
            survived = rates->model->decoupling_coverage;
        }
        double rate = state.near.sublinks * rates->sublink.contained;
        move(step, rate * survived, next);
        chain_add_failure(step.builder, rate * (1 - survived));
    }
}

/* Faults that take the near hub down. The port that they come from makes no difference, because all
 * of the hub's connections are lost with it. */
static void add_hub_faults(struct step step, struct state state)
{
    const struct star_rates *rates = step.rates;
    const struct reliability_model *model = rates->model;
    double cores = state.near.working + state.near.stopped;
    double connections = cores + state.on_both;
    double stuck = rates->hub_rate * (model->hub.recessive + model->hub.dominant);
    double flipping = rates->hub_rate * model->hub.flipping;
    double relayed = cores * rates->core.escaped + connections * rates->connection.escaped +
                     state.near.sublinks * rates->sublink.escaped;

    hub_sends_errors(step, state,
                     stuck + flipping * model->sublink_flip_coverage +
                         relayed * model->relayed_flip_coverage,
                     flipping * (1 - model->sublink_flip_coverage) +
                         relayed * (1 - model->relayed_flip_coverage));
    hub_sends_wrong_frames(step,
                           rates->hub_rate * model->hub.undetected +
                               cores * rates->core.undetected +
                               connections * rates->connection.undetected +
                               state.near.sublinks * rates->sublink.undetected,
                           state);
    /* A connection to the dead hub can still feed its node false data. */
    if (state.lone_hub)
        chain_add_failure(step.builder, state.near.working * rates->connection.undetected);
}

/* The core of a node on both hubs fails. Each hub contains the fault or not, independently. */
static void add_shared_core_faults(struct step step, struct state state)
{
    const struct reliability_model *model = step.rates->model;
    if (!state.on_both || model->core.rate <= 0)
        return;
    double rate = state.on_both * model->core.rate;
    double contained = step.rates->core.contained / model->core.rate;
    double escaped = step.rates->core.escaped / model->core.rate;
    double undetected = model->core.undetected;
    double cut_off = rate * contained * escaped * model->relayed_flip_coverage;
    double missed = rate * contained * escaped * (1 - model->relayed_flip_coverage);

    state.on_both--;
    move(step, rate * contained * contained, state);
    hub_sends_errors(step, state, cut_off, missed);
    hub_sends_errors(step, mirrored(state), cut_off, missed);
    chain_add_failure(step.builder, rate * (escaped * escaped + undetected * (2 - undetected)));
}

static void rules(struct chain_builder *builder, const void *context, uint64_t key)
{
    struct step step = {builder, context};
    struct state state;
    memcpy(&state, &key, sizeof state);

    add_shared_core_faults(step, state);
    add_contained_faults(step, state);
    add_hub_faults(step, state);
    if (!state.lone_hub) {
        add_contained_faults(step, mirrored(state));
        add_hub_faults(step, mirrored(state));
    }
}

static void fill_binomial(double chances[][MAX_PORTS + 1], double coverage)
{
    chances[0][0] = 1;
    for (int n = 1; n <= MAX_PORTS; n++)
        for (int j = 0; j <= n; j++)
            chances[n][j] =
                chances[n - 1][j] * coverage + (j ? chances[n - 1][j - 1] * (1 - coverage) : 0);
}

bool replicated_star_chain(struct chain *chain, const struct reliability_model *model,
                           struct problem *problem)
{
    struct star_rates rates = {
        .model = model,
        .core = region_star_core(model),
        .connection = region_star_connection(model),
        .sublink = region_sublink(model),
        .hub_rate = region_hub_rate(model, NETWORK_REPLICATED_STAR),
    };
    fill_binomial(rates.stopping[true], model->failover_coverage);
    fill_binomial(rates.stopping[false], model->decoupled_failover_coverage);
    struct side side = {.sublinks = (uint8_t)model->interlinks};
    struct state first = {.on_both = (uint8_t)model->nodes, .near = side, .far = side};
    return chain_build(chain, model, rules, &rates, key_of(first), problem);
}
