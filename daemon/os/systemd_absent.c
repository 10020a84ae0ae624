/* systemd.h, for a build without libsystemd. */
#include "os/systemd.h"

bool systemd_is_listening(void)
{
    return false;
}

int64_t systemd_watchdog_ns(void)
{
    return 0;
}

void systemd_notify(const char *lines)
{
}

void systemd_store(int fd)
{
}

void systemd_unstore(int fd)
{
}

int systemd_inherit(int *first)
{
    *first = 0;
    return 0;
}

bool systemd_journal_is_stderr(void)
{
    return false;
}

bool systemd_journal_send(char *const *fields, int count)
{
    return false;
}
