#include "base/problem.h"

#include <stdarg.h>

#include "base/text.h"

void problem_describe(struct problem *problem, unsigned line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(problem->text, sizeof problem->text, format, arguments);
    va_end(arguments);
    /* The text quotes bad input, and goes on to terminals and into JSON. */
    text_make_printable(problem->text);
    problem->line = line;
}

void problem_print(const struct problem *problem, const char *origin, FILE *out)
{
    if (problem->line)
        fprintf(out, "%s:%u: %s\n", origin, problem->line, problem->text);
    else
        fprintf(out, "%s: %s\n", origin, problem->text);
}
