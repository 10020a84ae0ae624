#include "report/usage.h"

#include <err.h>
#include <errno.h>
#include <getopt.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

int usage_error(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vwarnx(format, arguments);
    va_end(arguments);
    fprintf(stderr, "For usage, run `%s --help`.\n", program_invocation_short_name);
    return EXIT_USAGE;
}

int usage_option_error(int option, char *const *argv)
{
    const char *word = argv[optind - 1];
    if (option == ':')
        return usage_error("%s needs a value", word);
    if (optopt && strncmp(word, "--", 2) != 0)
        return usage_error("unknown option -%c", optopt);
    return usage_error("unknown option %s", word);
}
