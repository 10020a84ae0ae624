/* How a command that runs in the foreground hears that it should end. */
#pragma once

#include <signal.h>
#include <stddef.h>
#include <sys/signalfd.h>

/* A descriptor that SIGTERM and SIGINT make readable. On -1 they still end the process. */
static inline int stop_signals_open(void)
{
    sigset_t stops;
    sigemptyset(&stops);
    sigaddset(&stops, SIGTERM);
    sigaddset(&stops, SIGINT);
    int fd = signalfd(-1, &stops, SFD_CLOEXEC);
    if (fd >= 0)
        sigprocmask(SIG_BLOCK, &stops, NULL);
    return fd;
}
