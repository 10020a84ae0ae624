/* What both programs do with a wrong command line. */
#pragma once

enum {
    EXIT_USAGE = 2
};

/* Prints the complaint and where to find help, and returns EXIT_USAGE. */
int usage_error(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* For the '?' or ':' that getopt_long has just returned. */
int usage_option_error(int option, char *const *argv);
