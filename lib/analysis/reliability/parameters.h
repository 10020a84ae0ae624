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

/* The first few state the question, and every answer repeats them. */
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

/* "Settings" are a model in which whatever the user has not chosen is NAN. These choose nothing. */
struct reliability_model parameters_unset(void);

/* Fills in what the settings leave open, and checks that the values fit together. The failure modes
 * of a part that were not set share what the others leave, in the proportions of their defaults. */
bool parameters_resolve(const struct reliability_model *settings, struct reliability_model *model,
                        struct problem *problem);
