#pragma once

#include <jansson.h>

/* Prints the document of `analyze ftt --json` for people. */
void ftt_analysis_print(const json_t *document);
