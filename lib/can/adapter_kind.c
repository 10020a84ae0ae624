#include "can/adapter_kind.h"

#include <string.h>

const char *adapter_kind_name(enum adapter_kind kind)
{
    static const char *const names[] = {NULL,
#define X(name, text) text,
                                        ADAPTER_KINDS(X)
#undef X
    };
    return names[kind];
}

bool adapter_kind_parse(const char *name, unsigned line, enum adapter_kind *kind,
                        struct problem *problem)
{
    for (*kind = ADAPTER_UNKNOWN + 1; *kind < ADAPTER_COUNT; (*kind)++)
        if (strcmp(name, adapter_kind_name(*kind)) == 0)
            return true;
    *kind = ADAPTER_UNKNOWN;
#define X(name, text) " " text
    return PROBLEM(problem, line, "there is no adapter \"%.64s\"; choose from" ADAPTER_KINDS(X),
                   name);
#undef X
}
