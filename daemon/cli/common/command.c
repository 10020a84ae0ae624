#include "cli/common/command.h"

#include <math.h>

bool command_parse_amount(const char *text, double most, double *amount)
{
    char *end = NULL;
    *amount = strtod(text, &end);
    return !*end && *amount > 0 && *amount <= most;
}

bool command_parse_count(const char *text, double most, double *count)
{
    return command_parse_amount(text, most, count) && *count <= floor(*count);
}
