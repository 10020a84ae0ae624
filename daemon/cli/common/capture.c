#include "cli/common/capture.h"

#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "cli/common/lines.h"
#include "config/setting.h"
#include "formats/stamp.h"

enum {
    LOOKAHEAD = 512,
    LENGTH_SLOT_BITS = 13,
};

struct numbered_record {
    struct candump_record record;
    unsigned line;
};

/* The longest frame seen with an identifier. On a hash collision, the newer identifier wins. */
struct known_length {
    bool used;
    uint8_t length;
    canid_t id;
};

struct capture {
    struct lines *lines;
    bool received_only, is_plain;
    enum capture_result state; /* of the lines; CAPTURE_FRAME while there may be more */

    bool has_frames, after_error_frame, after_binary, after_direction;
    struct known_length lengths[1 << LENGTH_SLOT_BITS];

    bool style_known, has_deltas;
    struct numbered_record ahead[LOOKAHEAD];
    size_t ahead_count, ahead_next;
    int64_t delta_sum_ns;
    struct timeline timeline;

    bool has_direction[DIRECTION_TRANSMITTED + 1];
    bool reported_drops, reported_step, reported_directions;
};

struct capture *capture_open(const char *path, bool received_only)
{
    struct capture *capture = calloc(1, sizeof *capture);
    if (!capture) {
        warnx("out of memory");
        return NULL;
    }
    capture->received_only = received_only;
    capture->lines = lines_open(path);
    if (capture->lines)
        return capture;
    free(capture);
    return NULL;
}

struct capture *capture_open_plainly(const char *path)
{
    struct capture *capture = capture_open(path, false);
    if (capture) {
        capture->is_plain = true;
        lines_show_no_progress(capture->lines);
    }
    return capture;
}

int capture_percent_read(const struct capture *capture)
{
    return lines_percent_read(capture->lines);
}

void capture_close(struct capture *capture)
{
    if (capture)
        lines_close(capture->lines);
    free(capture);
}

const char *capture_name(const struct capture *capture)
{
    return lines_name(capture->lines);
}

static struct known_length *length_slot(struct capture *capture, canid_t id)
{
    return &capture->lengths[id * 0x9E3779B1U >> (32 - LENGTH_SLOT_BITS)];
}

static void remember(struct capture *capture, const struct candump_record *record)
{
    const struct frame *frame = &record->frame;
    struct known_length *known = length_slot(capture, frame->id);
    if (known->id != frame->id || known->length <= frame->length)
        *known = (struct known_length){true, frame->length, frame->id};
    capture->has_frames = true;
    capture->after_error_frame = frame_is_error(frame);
    capture->after_binary = record->binary;
    capture->after_direction = record->direction != DIRECTION_UNMARKED;
}

/* Whether a last line with no newline is complete. If its format cannot show that, its frame must
 * be as long as the longest earlier one with the same identifier. */
static bool is_whole(struct capture *capture, const struct candump_record *record)
{
    const struct frame *frame = &record->frame;
    if (capture->after_direction && record->direction == DIRECTION_UNMARKED)
        return false;
    if (capture->after_binary && !record->binary && frame->length == 1)
        return false;
    const struct known_length *known = length_slot(capture, frame->id);
    return !record->open_ended ||
           (known->used && known->id == frame->id && known->length == frame->length);
}

static void report_drops(struct capture *capture, unsigned line)
{
    if (!capture->reported_drops)
        lines_report(capture->lines, line,
                     "warning: candump lost frames here, so the real traffic was heavier; "
                     "its -r option gives it a larger buffer");
    capture->reported_drops = true;
}

/* True if the line gives a frame. A wrong line changes the state. */
static bool read_line(struct capture *capture, struct line line, struct candump_record *record)
{
    struct problem problem;
    enum candump_kind kind = candump_parse(line.text, record, &problem);
    if (kind == CANDUMP_FRAME && !setting_check_interface(record->interface, 0, &problem))
        kind = CANDUMP_WRONG;
    if (kind == CANDUMP_ERROR_DETAIL && !capture->after_error_frame) {
        problem_describe(&problem, 0, "this is not a frame; start a comment with #");
        kind = CANDUMP_WRONG;
    }

    if (!line.ended && ((kind == CANDUMP_WRONG && capture->has_frames) ||
                        (kind == CANDUMP_FRAME && !is_whole(capture, record)))) {
        lines_report(capture->lines, line.number,
                     "warning: skipped the last line, which %s cut off%s",
                     kind == CANDUMP_WRONG ? "is" : "may be",
                     kind == CANDUMP_WRONG ? "" : "; if it is whole, end it with a newline");
        return false;
    }
    if (kind == CANDUMP_DROP_COUNT)
        report_drops(capture, line.number);
    if (kind == CANDUMP_WRONG) {
        lines_report(capture->lines, line.number, "%s", problem.text);
        capture->state = CAPTURE_FAILED;
    }
    return kind == CANDUMP_FRAME;
}

static bool read_record(struct capture *capture, struct numbered_record *next)
{
    while (capture->state == CAPTURE_FRAME) {
        struct line line;
        enum lines_result result = lines_next(capture->lines, &line);
        if (result != LINES_LINE) {
            capture->state = result == LINES_END ? CAPTURE_END : CAPTURE_FAILED;
        } else if (read_line(capture, line, &next->record)) {
            remember(capture, &next->record);
            next->line = line.number;
            return true;
        }
    }
    return false;
}

static void find_stamp_style(struct capture *capture)
{
    int64_t stamps_ns[LOOKAHEAD];
    size_t count = 0;
    while (count < LOOKAHEAD && read_record(capture, &capture->ahead[count])) {
        stamps_ns[count] = capture->ahead[count].record.stamp_ns;
        count++;
        if (!capture->ahead[0].record.may_be_delta)
            break;
    }
    capture->ahead_count = count;
    capture->style_known = true;
    if (capture->state == CAPTURE_FAILED)
        return;

    enum stamp_style style = stamp_judge_style(stamps_ns, count);
    capture->has_deltas = style == STAMPS_ARE_DELTAS;
    if (style != STAMPS_RUN)
        lines_report(capture->lines, capture->ahead[0].line,
                     "note: reading these times as %s; `candump -l` or -ta leaves no doubt",
                     capture->has_deltas ? "gaps between frames (-td), not as running times (-tz)"
                                         : "running times (-tz), not as gaps between frames (-td)");
}

static void report_directions(struct capture *capture)
{
    const bool *has = capture->has_direction;
    if (capture->reported_directions || !has[DIRECTION_TRANSMITTED])
        return;
    capture->reported_directions = true;
    if (!capture->received_only && has[DIRECTION_RECEIVED])
        lines_report(capture->lines, 0,
                     "note: frames marked as transmitted count as traffic too; if they are a "
                     "hub's own copies, %s",
                     capture->is_plain ? "remove their lines"
                                       : "leave them out with --received-only");
    if (capture->received_only && !has[DIRECTION_RECEIVED] && !has[DIRECTION_UNMARKED])
        lines_report(capture->lines, 0,
                     "note: --received-only leaves nothing, since every frame is marked as "
                     "transmitted, as on a vcan");
}

static bool next_record(struct capture *capture, struct numbered_record *next)
{
    if (!capture->style_known)
        find_stamp_style(capture);
    if (capture->state != CAPTURE_FAILED && capture->ahead_next < capture->ahead_count)
        *next = capture->ahead[capture->ahead_next++];
    else if (!read_record(capture, next))
        return false;
    if (capture->has_deltas) {
        capture->delta_sum_ns =
            min_i64(capture->delta_sum_ns + next->record.stamp_ns, STAMP_LATEST_NS);
        next->record.stamp_ns = capture->delta_sum_ns;
    }
    capture->has_direction[next->record.direction] = true;
    return true;
}

enum capture_result capture_next(struct capture *capture, struct capture_frame *frame)
{
    struct numbered_record next;
    const struct candump_record *record = &next.record;
    do {
        if (!next_record(capture, &next)) {
            if (capture->state == CAPTURE_END)
                report_directions(capture);
            return capture->state;
        }
    } while (capture->received_only && record->direction == DIRECTION_TRANSMITTED);

    frame->time_ns = timeline_place(&capture->timeline, record->stamp_ns);
    if (frame->time_ns >= STAMP_LATEST_NS) {
        lines_report(capture->lines, next.line,
                     "the times add up to over 90 years; split the file where its clock jumps");
        capture->state = CAPTURE_FAILED;
        return CAPTURE_FAILED;
    }
    if (capture->timeline.step_back_ns && !capture->reported_step) {
        lines_report(capture->lines, next.line,
                     "warning: the time goes back by %.3f s; what follows this and any later step "
                     "is taken to carry straight on",
                     (double)capture->timeline.step_back_ns / (double)NS_PER_S);
        capture->reported_step = true;
    }
    frame->frame = record->frame;
    memcpy(frame->interface, record->interface, sizeof frame->interface);
    frame->stamp_ns = record->stamp_ns;
    frame->line = next.line;
    frame->direction = record->direction;
    return CAPTURE_FRAME;
}
