/* A table of text whose columns fit their contents. */
#pragma once

#include <jansson.h>

/* `rows` is an array of arrays, the headings first. Strings go left, and integers right. */
void table_print(const json_t *rows);
