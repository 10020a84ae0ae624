/* Learns limits from captured traffic, in memory that does not grow with the captures.
 *
 * The caller goes through the same frames several times:
 *
 *     do
 *         for each capture: survey_add each frame, then survey_end_capture
 *     while (survey_next_pass(survey));
 */
#pragma once

#include "analysis/learn/proposal.h"

struct survey;

/* All that a survey needs of a frame, small enough to keep between passes. */
struct sighting {
    int64_t time_ns; /* never goes back within a capture */
    canid_t id;
    uint8_t port, length, flags, first_byte;
};

struct survey *survey_create(const struct learning_options *options);
void survey_destroy(struct survey *survey);

/* False if the interface would be one port too many. */
bool survey_sight(struct survey *survey, const struct frame *frame, const char *interface,
                  int64_t time_ns, struct sighting *sighting);

void survey_add(struct survey *survey, const struct sighting *sighting);
void survey_end_capture(struct survey *survey);

/* False when no more passes are needed. */
bool survey_next_pass(struct survey *survey);

/* After the last pass. NULL if memory runs out. */
struct proposal *survey_propose(const struct survey *survey);
