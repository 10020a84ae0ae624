/* The names, defaults and ranges of all that is in a reliability_model. */
#pragma once

#include <stddef.h>

#include "analysis/reliability/model.h"
#include "base/problem.h"

struct parameter {
    const char *name;
    size_t offset;
    double usual; /* the default; NAN where it follows from other parameters, or there is none */
    double least, most;
    bool whole;
    const char *meaning;
};

/* The first parameters, from `nodes` to `hours`, which the JSON output repeats. */
enum {
    QUESTION_PARAMETERS = 5
};

extern const struct parameter parameters[];
extern const size_t parameter_count;

const struct parameter *parameter_find(const char *name, struct problem *problem);

/* Reads a number, and checks it against the parameter's range. */
bool parameter_parse(const struct parameter *parameter, const char *text, double *value,
                     struct problem *problem);

double parameter_get(const struct parameter *parameter, const struct reliability_model *model);
void parameter_set(const struct parameter *parameter, struct reliability_model *model,
                   double value);

/* "Settings" are a model in which every value that the user has not set is NAN. This returns
 * settings with nothing set. */
struct reliability_model parameters_unset(void);

/* Fills in the unset values, and checks that all fit together. The unset failure modes of a part
 * share what the set ones leave, in the proportions of their defaults. */
bool parameters_resolve(const struct reliability_model *settings, struct reliability_model *model,
                        struct problem *problem);
