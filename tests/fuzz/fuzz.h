/* What every fuzz target is, and how it states what must hold. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "config/topology_file.h"

/* Each target defines this. True if the input got past the parser and had an effect, by which the
 * tests know that a seed still reaches the code that it was written for. */
bool fuzz_play(const char *input, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Aborts, which libFuzzer takes for a finding. */
_Noreturn void fuzz_fail(const char *file, int line, const char *what);

#define FAIL(what) fuzz_fail(__FILE__, __LINE__, what)
#define REQUIRE(condition) ((condition) ? (void)0 : FAIL(#condition))

/* Reads a text that must be a valid topology. */
void fuzz_require_topology(struct topology *topology, const char *text);

/* The most lines that a reader could count in the input. */
unsigned fuzz_most_lines(const char *input, size_t size);
