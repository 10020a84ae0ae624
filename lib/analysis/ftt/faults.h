/* The errors to design for, where faults come as a Poisson process. From Marques, Vasconcelos,
 * Pedreiras and Almeida, "Error Recovery in the Time-Triggered Paradigm with FTT-CAN" (2018). */
#pragma once

#include "topology/ftt_plan.h"

/* Equation 5: the probability of exactly `count` faults in `span_ns`. */
double ftt_poisson(unsigned count, double faults_per_s, int64_t span_ns);

/* Equation 14: the probability that a window has `errors` errors, and that all `copies` of one
 * repeated message are then hit too. */
double ftt_unrecovered(unsigned errors, unsigned copies, double faults_per_s, int64_t window_ns,
                       int64_t frame_ns);

/* Algorithms 1 and 2: a fault model that covers every case more likely than `negligible`. False if
 * that takes more than FTT_MOST_ERRORS or FTT_MOST_COPIES. */
bool ftt_faults_derive(struct ftt_faults *faults, double faults_per_s, int64_t window_ns,
                       int64_t frame_ns, double negligible);

/* Equation 15: the least n for which n or more faults, where one is expected, are negligible. */
unsigned ftt_server_errors(double negligible);
