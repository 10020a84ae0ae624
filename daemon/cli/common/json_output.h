/* What --json prints. */
#pragma once

#include <jansson.h>

enum {
    LAYOUT_LINE = JSON_REAL_PRECISION(15),
    LAYOUT_ROUNDED = JSON_INDENT(2) | JSON_REAL_PRECISION(15), /* 0.1 stays 0.1 */
    LAYOUT_EXACT = JSON_INDENT(2) | JSON_REAL_PRECISION(17),   /* reads back as the same double */
};

static inline void json_output(const json_t *value, size_t layout)
{
    json_dumpf(value, stdout, layout);
    putchar('\n');
}
