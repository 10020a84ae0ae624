/* What is wrong with some input, in words for the person who wrote it. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

struct problem {
    unsigned line; /* 0 where no line is to blame */
    char text[400];
};

void problem_describe(struct problem *problem, unsigned line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Describes the problem and is false, for `return PROBLEM(...)`. */
#define PROBLEM(...) (problem_describe(__VA_ARGS__), false)

/* Prints `ORIGIN:LINE: text`. */
void problem_print(const struct problem *problem, const char *origin, FILE *out);
