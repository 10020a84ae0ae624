#include "cli/common/lines.h"

#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/problem.h"
#include "base/text.h"
#include "base/utf16.h"
#include "linux/clock.h"

#define PROGRESS_DELAY_NS NS_PER_S
#define PROGRESS_PERIOD_NS (250 * NS_PER_MS)

enum {
    LONGEST_LINE = 1 << 20,
    CHUNK_BYTES = 1 << 16,
    MARK_BYTES = 3,
};

struct lines {
    int fd;
    char name[PATH_MAX];
    struct utf16_decoder utf16; /* open if is_utf16 */
    bool knows_encoding, is_utf16, at_end, after_cr, progress_shown;
    unsigned number;
    int64_t size, bytes_read; /* the size of a pipe is 0 */
    int64_t progress_due_ns;
    size_t raw_count;
    size_t start, end; /* of the text that has not been given out */
    unsigned char raw[CHUNK_BYTES];
    char text[LONGEST_LINE + 2 * CHUNK_BYTES];
};

struct lines *lines_open(const char *path)
{
    struct lines *lines = calloc(1, sizeof *lines);
    if (!lines) {
        warnx("out of memory");
        return NULL;
    }
    bool standard = strcmp(path, "-") == 0;
    snprintf(lines->name, sizeof lines->name, "%s", standard ? "(standard input)" : path);
    text_make_printable(lines->name);
    lines->fd = standard ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    if (lines->fd < 0) {
        lines_report(lines, 0, "cannot read it: %s", strerror(errno));
        free(lines);
        return NULL;
    }
    struct stat status;
    if (fstat(lines->fd, &status) == 0 && S_ISREG(status.st_mode))
        lines->size = status.st_size;
    lines->progress_due_ns = isatty(STDERR_FILENO) ? clock_now_ns() + PROGRESS_DELAY_NS : NEVER;
    return lines;
}

static void hide_progress(struct lines *lines)
{
    if (lines->progress_shown)
        fputs("\033[K", stderr);
    lines->progress_shown = false;
}

void lines_show_no_progress(struct lines *lines)
{
    lines->progress_due_ns = NEVER;
}

int lines_percent_read(const struct lines *lines)
{
    return lines->size ? (int)min_i64(100, 100 * lines->bytes_read / lines->size) : -1;
}

/* The cursor goes back to the margin, so that other output overwrites the line. */
static void show_progress(struct lines *lines)
{
    if (lines->progress_due_ns == NEVER || clock_now_ns() < lines->progress_due_ns)
        return;
    fprintf(stderr, "read %u lines", lines->number);
    if (lines->size)
        fprintf(stderr, ", %d %%", lines_percent_read(lines));
    fputs("\033[K\r", stderr);
    lines->progress_shown = true;
    lines->progress_due_ns = clock_now_ns() + PROGRESS_PERIOD_NS;
}

void lines_close(struct lines *lines)
{
    if (!lines)
        return;
    hide_progress(lines);
    if (lines->is_utf16)
        utf16_close(&lines->utf16);
    close(lines->fd);
    free(lines);
}

const char *lines_name(const struct lines *lines)
{
    return lines->name;
}

void lines_report(struct lines *lines, unsigned number, const char *format, ...)
{
    struct problem problem = {.line = number};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(problem.text, sizeof problem.text, format, arguments);
    va_end(arguments);
    text_make_printable(problem.text);
    hide_progress(lines);
    problem_print(&problem, lines->name, stderr);
}

static void drop_raw(struct lines *lines, size_t count)
{
    lines->raw_count -= count;
    memmove(lines->raw, lines->raw + count, lines->raw_count);
}

static bool starts_with(const struct lines *lines, const char *mark)
{
    return lines->raw_count >= strlen(mark) && memcmp(lines->raw, mark, strlen(mark)) == 0;
}

static bool detect_encoding(struct lines *lines)
{
    if (starts_with(lines, "\x1F\x8B")) {
        lines_report(lines, 1, "this is compressed; pipe it through zcat, and give - as the file");
        return false;
    }
    if (utf16_has_mark(lines->raw, lines->raw_count)) {
        struct problem problem;
        if (!utf16_open(&lines->utf16, lines->raw, &problem)) {
            lines_report(lines, 0, "%s", problem.text);
            return false;
        }
        lines->is_utf16 = true;
        drop_raw(lines, UTF16_MARK_BYTES);
    } else if (starts_with(lines, "\xEF\xBB\xBF")) {
        drop_raw(lines, MARK_BYTES);
    }
    lines->knows_encoding = true;
    return true;
}

static void decode(struct lines *lines)
{
    char *out = lines->text + lines->end;
    size_t used = lines->raw_count;
    if (lines->is_utf16)
        used = utf16_decode(&lines->utf16, lines->raw, lines->raw_count, &out);
    else
        out = mempcpy(out, lines->raw, used);
    lines->end = (size_t)(out - lines->text);
    drop_raw(lines, used);
}

static bool fill(struct lines *lines)
{
    lines->end -= lines->start;
    memmove(lines->text, lines->text + lines->start, lines->end);
    lines->start = 0;
    if (lines->end > LONGEST_LINE) {
        lines_report(lines, lines->number + 1, "this line is over 1 MiB long; is this text?");
        return false;
    }
    ssize_t count = read(lines->fd, lines->raw + lines->raw_count, CHUNK_BYTES - lines->raw_count);
    if (count < 0 && errno == EINTR)
        return true;
    if (count < 0) {
        lines_report(lines, 0, "cannot read it: %s", strerror(errno));
        return false;
    }
    lines->at_end = count == 0;
    lines->raw_count += (size_t)count;
    lines->bytes_read += count;
    show_progress(lines);
    if (!lines->knows_encoding && lines->raw_count < MARK_BYTES && !lines->at_end)
        return true;
    if (!lines->knows_encoding && !detect_encoding(lines))
        return false;
    decode(lines);
    lines->text[lines->end] = '\0';
    return true;
}

/* A file that was being written when the power went often ends in zeros. */
static bool only_zeros_are_left(const struct lines *lines, size_t from)
{
    while (from < lines->end && !lines->text[from])
        from++;
    return from == lines->end;
}

/* Text that was copied from a web page or a mail has no-break spaces. */
static void make_spaces_plain(char *text)
{
    char *out = strchr(text, '\xC2');
    if (!out)
        return;
    for (const char *in = out; *in; in++) {
        bool no_break = in[0] == '\xC2' && in[1] == '\xA0';
        *out++ = (char)(no_break ? ' ' : *in);
        in += no_break;
    }
    *out = '\0';
}

enum lines_result lines_next(struct lines *lines, struct line *line)
{
    for (;;) {
        if (lines->after_cr && lines->start < lines->end) {
            lines->start += lines->text[lines->start] == '\n';
            lines->after_cr = false;
        }
        char *text = lines->text + lines->start;
        size_t length = strcspn(text, "\r\n");
        bool ended = text[length];
        if (!ended && !only_zeros_are_left(lines, lines->start + length)) {
            lines_report(lines, lines->number + 1,
                         "a NUL byte: this is damaged, not text, or UTF-16 with no byte order "
                         "mark; save it as UTF-8");
            return LINES_FAILED;
        }
        if (ended || (lines->at_end && length)) {
            lines->after_cr = text[length] == '\r';
            text[length] = '\0';
            make_spaces_plain(text);
            lines->start += length + ended;
            lines->number += lines->number < UINT_MAX;
            *line = (struct line){text, lines->number, ended};
            return LINES_LINE;
        }
        if (lines->at_end) {
            hide_progress(lines);
            return LINES_END;
        }
        if (!fill(lines))
            return LINES_FAILED;
    }
}
