#include "log.h"

#include <fcntl.h>
#include <poll.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "thread.h"

enum {
    LINE_BYTES = 512
}; /* within PIPE_BUF, so a line is queued whole or not at all */

/* A pipe is the queue: it needs no lock, and its writers need not wait. */
struct log {
    int read_fd, write_fd;
    atomic_ulong dropped;
    pthread_t thread;
};

static void write_out(const char *text, size_t size)
{
    while (size) {
        ssize_t written = write(STDERR_FILENO, text, size);
        if (written >= 0) {
            text += written;
            size -= (size_t)written;
        } else if (errno == EAGAIN) {
            poll(&(struct pollfd){STDERR_FILENO, POLLOUT, 0}, 1, -1);
        } else if (errno != EINTR) {
            return;
        }
    }
}

static void *copy_to_stderr(void *argument)
{
    const struct log *log = argument;
    char text[LINE_BYTES];
    while (read(log->read_fd, text, sizeof text) == sizeof text)
        write_out(text, strlen(text));
    return NULL;
}

struct log *log_start(void)
{
    int ends[2];
    struct log *log = calloc(1, sizeof *log);
    if (log && pipe2(ends, O_CLOEXEC) == 0) {
        log->read_fd = ends[0];
        log->write_fd = ends[1];
        fcntl(log->write_fd, F_SETFL, O_NONBLOCK);
        fcntl(log->write_fd, F_SETPIPE_SZ, 512 * LINE_BYTES);
        if (thread_start(&log->thread, copy_to_stderr, log))
            return log;
        close(ends[0]);
        close(ends[1]);
    }
    free(log);
    return NULL;
}

void log_stop(struct log *log)
{
    close(log->write_fd);
    /* A thread that is stuck on stderr keeps its memory. */
    if (!thread_join_soon(log->thread))
        return;
    close(log->read_fd);
    free(log);
}

static bool enqueue(const struct log *log, char text[static LINE_BYTES])
{
    text[strlen(text)] = '\n';
    return write(log->write_fd, text, LINE_BYTES) == LINE_BYTES;
}

void log_line(struct log *log, const char *format, ...)
{
    unsigned long dropped = atomic_exchange(&log->dropped, 0);
    if (dropped) {
        char notice[LINE_BYTES] = "";
        snprintf(notice, sizeof notice - 1, "%lu lines were dropped: the log was not being read",
                 dropped);
        if (!enqueue(log, notice))
            log->dropped += dropped;
    }

    char text[LINE_BYTES] = "";
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text - 1, format, arguments);
    va_end(arguments);
    if (!enqueue(log, text))
        log->dropped++;
}
