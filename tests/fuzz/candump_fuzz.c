/* A capture is refused with a line, or gives valid frames in order of time. Each frame survives
 * being written and read again, and what `learn` makes of them is a valid topology. */
#include <string.h>

#include "base/units.h"
#include "cli/common/capture.h"
#include "cli/setup/learn.h"
#include "console.h"
#include "fuzz.h"

static void require_round_trip(const struct capture_frame *read)
{
    char line[CANDUMP_LINE_SIZE];
    size_t length = candump_format(line, &read->frame, read->interface, read->time_ns);
    REQUIRE(length == strlen(line) && line[length - 1] == '\n');
    line[length - 1] = '\0';

    struct candump_record again;
    struct problem problem;
    if (candump_parse(line, &again, &problem) != CANDUMP_FRAME ||
        memcmp(&again.frame, &read->frame, sizeof again.frame) != 0 ||
        strcmp(again.interface, read->interface) != 0 ||
        again.stamp_ns != read->time_ns - read->time_ns % NS_PER_US)
        FAIL(line);
}

/* True if it has frames, and no wrong line. */
static bool read_all(const struct console *console, bool received_only)
{
    struct capture *capture = capture_open(console->path, received_only);
    REQUIRE(capture);
    struct capture_frame last = {0};
    struct capture_frame frame;
    enum capture_result result = CAPTURE_FRAME;
    while ((result = capture_next(capture, &frame)) == CAPTURE_FRAME) {
        REQUIRE(frame_is_valid(&frame.frame));
        REQUIRE(frame.time_ns >= last.time_ns);
        REQUIRE(frame.line > last.line && frame.line <= console->most_lines);
        require_round_trip(&frame);
        last = frame;
    }
    capture_close(capture);
    if (result == CAPTURE_FAILED)
        console_require_complaint(console);
    return result == CAPTURE_END && last.line;
}

static void learn(struct console *console, bool received_only)
{
    char *path = console->path;
    struct proposal *proposal = learn_from_captures(
        &path, 1, received_only, &(struct learning_options){.margin_percent = 50});
    if (proposal)
        console_require_valid_proposal(console, proposal);
    else
        console_require_complaint(console);
    proposal_destroy(proposal);
}

bool fuzz_play(const char *input, size_t size)
{
    struct console console;
    console_open(&console, input, size);
    bool received_only = size % 2;
    bool taken = read_all(&console, received_only);
    if (taken)
        learn(&console, received_only);
    console_close(&console);
    return taken;
}
