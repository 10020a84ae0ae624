#include "console.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/text.h"
#include "cli/setup/learn.h"
#include "fuzz.h"

/* glibc lets a program assign to its standard streams. */
static void divert(struct console_stream *stream, FILE **standard)
{
    stream->original = *standard;
    *standard = open_memstream(&stream->text, &stream->size);
    REQUIRE(*standard);
}

static void restore(struct console_stream *stream, FILE **standard)
{
    fclose(*standard);
    *standard = stream->original;
    free(stream->text);
}

void console_open(struct console *console, const char *input, size_t size)
{
    console->fd = memfd_create("input", MFD_CLOEXEC);
    REQUIRE(write(console->fd, input, size) == (ssize_t)size);
    snprintf(console->path, sizeof console->path, "/proc/self/fd/%d", console->fd);
    console->most_lines = fuzz_most_lines(input, size);
    divert(&console->out, &stdout);
    divert(&console->errors, &stderr);
}

void console_close(struct console *console)
{
    restore(&console->out, &stdout);
    restore(&console->errors, &stderr);
    close(console->fd);
}

void console_require_complaint(const struct console *console)
{
    fflush(stderr);
    REQUIRE(console->errors.size);
    char *text = strndup(console->errors.text, console->errors.size - 1);
    const char *newline = strrchr(text, '\n');
    const char *last = newline ? newline + 1 : text;
    size_t length = strlen(console->path);
    char *end = NULL;
    if (strncmp(last, console->path, length) != 0 || last[length] != ':')
        FAIL(last);
    unsigned long line = strtoul(last + length + 1, &end, 10);
    if (!line || line > console->most_lines || *end != ':' || !text_is_printable(end))
        FAIL(last);
    free(text);
}

void console_require_valid_proposal(const struct console *console, const struct proposal *proposal)
{
    static struct topology topology;
    REQUIRE(!proposal->out_of_memory && learn_print(proposal));
    fflush(stdout);
    fuzz_require_topology(&topology, console->out.text);
    REQUIRE(topology.port_count == proposal->port_count);
    REQUIRE(topology.messages.count == proposal->message_count);
    topology_free(&topology);
}
