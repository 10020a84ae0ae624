#include "analysis/reliability/parameters.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "base/units.h"
#include "topology/topology.h"

/* Shares may miss 1 by this much, so that 0.3333 can stand for a third. */
#define SHARE_SLACK 1e-3

// clang-format off
#define ROW(name, member, usual, least, most, whole, meaning) \
    {name, offsetof(struct reliability_model, member), usual, least, most, whole, meaning}
#define COUNT(name, usual, least, most, meaning) ROW(#name, name, usual, least, most, true, meaning)
#define REAL(name, usual, least, most, meaning) ROW(#name, name, usual, least, most, false, meaning)
#define FRACTION(name, usual, meaning) REAL(name, usual, 0, 1, meaning)
#define OF_PART(name, member, usual, meaning) \
    {#name "_" #member, offsetof(struct reliability_model, name) + offsetof(struct part, member), \
     usual, 0, 1, false, meaning}
#define PART(name, usual_rate, stuck_recessive, stuck_dominant, bit_flipping, what) \
    OF_PART(name, rate, usual_rate, "failures per hour of " what), \
    OF_PART(name, recessive, stuck_recessive, "share of its failures that are stuck-recessive"), \
    OF_PART(name, dominant, stuck_dominant, "share of its failures that are stuck-dominant"), \
    OF_PART(name, flipping, bit_flipping, "share of its failures that flip bits"), \
    OF_PART(name, undetected, 0, "share of its failures that make valid, wrong frames")
// clang-format on

/* The defaults are from the thesis, tables 10.4 to 10.6 and 12.1. */
const struct parameter parameters[] = {
    COUNT(nodes, NAN, 2, MAX_PORTS, "size of the network"),
    COUNT(tolerate, 1, 0, MAX_PORTS - 1, "nodes that the system can do without"),
    COUNT(interlinks, 2, 1, MAX_INTERLINKS, "interlinks between two hubs"),
    REAL(target, 0.99999, 0.001, 0.999999999999, "reliability at which the mission time ends"),
    REAL(hours, 10000, 0, LONGEST_HOURS, "time at which to give the reliability"),

    PART(hub, NAN, 1. / 3, 1. / 3, 1. / 3, "a hub, without its transceivers"),
    PART(core, 3.25312e-6, 1, 0, 0, "a node's processor and memory"),
    PART(controller, 1.25537e-6, 2. / 3, 1. / 6, 1. / 6, "a node's CAN controller"),
    PART(node_transceiver, 6.73258e-7, 1. / 3, 1. / 3, 1. / 3, "a transceiver in a node"),
    PART(hub_transceiver, 6.73258e-7, 1. / 3, 1. / 3, 1. / 3, "a transceiver in a hub"),
    PART(termination, 7.38299e-8, 0.25, 0.25, 0.5, "a termination"),
    PART(bus_section, NAN, 0.25, 0.25, 0.5, "the bus cable between two nodes"),
    PART(link, NAN, 0.25, 0.25, 0.5, "one direction of a node's cable to a hub"),
    PART(sublink, NAN, 0.25, 0.25, 0.5, "one direction of an interlink's cable"),

    REAL(bus_length_m, 100, 0, 1e5, "length of the whole bus"),
    REAL(link_length_m, 50, 0, 1e5, "length of a node's cable to a hub"),
    REAL(interlink_length_m, 50, 0, 1e5, "length of an interlink"),
    FRACTION(wire_rate_per_km, 1e-7, "failures per hour of 1 km of wire; a cable has four"),
    FRACTION(connector_rate, 2.07774e-8, "failures per hour of a connector; a cable has two"),
    FRACTION(board_rate, 9.52e-10, "failures per hour of the board under a connector"),

    FRACTION(system_coverage, 1, "chance that the system survives a tolerated loss"),
    FRACTION(controller_flip_coverage, 0.95, "chance that a controller notices bit-flipping"),
    FRACTION(controller_silence_coverage, 0.5, "chance that a faulty controller silences itself"),
    FRACTION(transceiver_inward_share, 0.5, "share of transceiver faults that face the controller"),
    FRACTION(link_flip_coverage, 0.95, "chance that a hub isolates a flipping link"),
    FRACTION(sublink_flip_coverage, 0.95, "chance that a hub isolates a flipping sublink or peer"),
    FRACTION(relayed_flip_coverage, 0.5,
             "chance that a hub isolates flipping that its peer missed"),
    FRACTION(failover_coverage, 0.95, "chance that a node carries on through the other hub"),
    FRACTION(decoupled_failover_coverage, 0, "the same, once the hubs have lost each other"),
    FRACTION(decoupling_coverage, 0, "chance that the system survives the hubs losing each other"),
};
const size_t parameter_count = COUNT_OF(parameters);

const struct parameter *parameter_find(const char *name, struct problem *problem)
{
    struct suggestion suggestion = {.typed = name};
    for (size_t i = 0; i < parameter_count; i++) {
        if (strcmp(parameters[i].name, name) == 0)
            return &parameters[i];
        suggestion_offer(&suggestion, parameters[i].name);
    }
    if (suggestion.nearest)
        problem_describe(problem, 0, "unknown parameter \"%.60s\"; did you mean \"%s\"?", name,
                         suggestion.nearest);
    else
        problem_describe(problem, 0, "unknown parameter \"%.60s\"; --parameters lists them", name);
    return NULL;
}

bool parameter_parse(const struct parameter *parameter, const char *text, double *value,
                     struct problem *problem)
{
    char *end = NULL;
    *value = strtod(text, &end);
    bool in_range = *value >= parameter->least && *value <= parameter->most;
    if (end == text || *end || !in_range || (parameter->whole && *value > floor(*value)))
        return PROBLEM(problem, 0, "%s must be a %snumber from %.12g to %.12g, not \"%.40s\"",
                       parameter->name, parameter->whole ? "whole " : "", parameter->least,
                       parameter->most, text);
    *value = fabs(*value); /* for "-0" */
    return true;
}

double parameter_get(const struct parameter *parameter, const struct reliability_model *model)
{
    return *(const double *)((const char *)model + parameter->offset);
}

void parameter_set(const struct parameter *parameter, struct reliability_model *model, double value)
{
    *(double *)((char *)model + parameter->offset) = value;
}

struct reliability_model parameters_unset(void)
{
    struct reliability_model settings = {0};
    for (size_t i = 0; i < parameter_count; i++)
        parameter_set(&parameters[i], &settings, NAN);
    return settings;
}

static bool balance_shares(const char *name, const struct part *settings, struct part *part,
                           struct problem *problem)
{
    const double chosen[] = {settings->recessive, settings->dominant, settings->flipping,
                             settings->undetected};
    double *const shares[] = {&part->recessive, &part->dominant, &part->flipping,
                              &part->undetected};
    double fixed = 0;
    double open = 0;
    for (size_t i = 0; i < COUNT_OF(shares); i++)
        *(isnan(chosen[i]) ? &open : &fixed) += *shares[i];

    double rest = open > 0 ? fmax(0, 1 - fixed) : 0;
    if (fabs(fixed + rest - 1) > SHARE_SLACK)
        return PROBLEM(problem, 0,
                       "the shares %s_recessive, _dominant, _flipping and _undetected must add up "
                       "to 1, not %g",
                       name, fixed);
    for (size_t i = 0; i < COUNT_OF(shares); i++) {
        if (!isnan(chosen[i]))
            *shares[i] /= fixed + rest;
        else if (open > 0)
            *shares[i] *= rest / open;
    }
    return true;
}

/* Four wires, and a connector at each end (thesis 10.4.1). */
static void derive_cable_rate(const struct reliability_model *model, double length_m,
                              struct part *cable)
{
    if (isnan(cable->rate))
        cable->rate = 4 * length_m / 1000 * model->wire_rate_per_km +
                      2 * (model->connector_rate + model->board_rate);
}

bool parameters_resolve(const struct reliability_model *settings, struct reliability_model *model,
                        struct problem *problem)
{
    *model = *settings;
    for (size_t i = 0; i < parameter_count; i++)
        if (isnan(parameter_get(&parameters[i], settings)))
            parameter_set(&parameters[i], model, parameters[i].usual);
    if (model->tolerate >= model->nodes)
        return PROBLEM(problem, 0, "cannot tolerate the loss of %g of %g nodes; one must remain",
                       model->tolerate, model->nodes);

    derive_cable_rate(model, model->bus_length_m / (model->nodes - 1), &model->bus_section);
    derive_cable_rate(model, model->link_length_m, &model->link);
    derive_cable_rate(model, model->interlink_length_m, &model->sublink);

#define BALANCE(part) balance_shares(#part, &settings->part, &model->part, problem)
    return BALANCE(hub) && BALANCE(core) && BALANCE(controller) && BALANCE(node_transceiver) &&
           BALANCE(hub_transceiver) && BALANCE(termination) && BALANCE(bus_section) &&
           BALANCE(link) && BALANCE(sublink);
}
