#include "steps.h"

#include <ctype.h>
#include <string.h>

#include "base/units.h"

static bool has_digit(struct steps *line)
{
    while (line->at < line->end && *line->at == ' ')
        line->at++;
    return line->at < line->end && *line->at != '#';
}

static uint32_t take_digits(struct steps *line, unsigned count)
{
    uint32_t value = 0;
    for (unsigned i = 0; i < count; i++) {
        unsigned char digit = has_digit(line) ? (unsigned char)*line->at++ : 0;
        value = value << 4 | ((digit + (isalpha(digit) ? 9U : 0U)) & 0xF);
    }
    return value;
}

static struct step read_step(struct steps *line)
{
    struct step step = {.action = take_digits(line, 1)};
    step.gap_ns = take_digits(line, 1) * NS_PER_US;
    step.gap_ns <<= take_digits(line, 1);
    struct frame *frame = &step.frame;
    frame->flags = (uint8_t)take_digits(line, 1);
    frame->id = take_digits(line, 8);
    while (frame->length < CANFD_MAX_DLEN && has_digit(line))
        frame->data[frame->length++] = (uint8_t)take_digits(line, 2);
    /* A classic frame's ninth byte stands for its raw DLC. */
    if (!frame_is_fd(frame) && frame->length > CAN_MAX_DLEN) {
        frame->length = CAN_MAX_DLEN;
        frame->raw_dlc = frame->data[CAN_MAX_DLEN];
    }
    frame_finish_read(frame, frame_size(frame));
    return step;
}

bool steps_next(struct steps *steps, struct step *step)
{
    while (steps->at < steps->end) {
        const char *newline = memchr(steps->at, '\n', (size_t)(steps->end - steps->at));
        struct steps line = {steps->at, newline ? newline : steps->end};
        steps->at = newline ? newline + 1 : steps->end;
        if (has_digit(&line)) {
            *step = read_step(&line);
            return true;
        }
    }
    return false;
}
