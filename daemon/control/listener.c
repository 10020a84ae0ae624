#include "control/listener.h"

#include <errno.h>
#include <libgen.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    WAITING_CLIENTS = 64
};

static int open_stream(void)
{
    return socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

/* Returns 0 or errno. */
static int remove_if_dead(const struct sockaddr_un *address)
{
    struct stat file;
    if (lstat(address->sun_path, &file) != 0)
        return 0;
    if (!S_ISSOCK(file.st_mode))
        return ENOTSOCK;

    int probe = open_stream();
    if (probe < 0)
        return errno;
    int error = connect(probe, (const struct sockaddr *)address, sizeof *address) == 0 ? 0 : errno;
    close(probe);
    if (!error || error == EAGAIN)
        return EADDRINUSE;
    if (error != ECONNREFUSED)
        return error;
    return unlink(address->sun_path) == 0 ? 0 : errno;
}

/* Nobody can connect before listen, so the mode is right in time. */
static int bind_and_listen(const struct sockaddr_un *address)
{
    int fd = open_stream();
    if (fd < 0)
        return -errno;
    if (bind(fd, (const struct sockaddr *)address, sizeof *address) == 0 &&
        chmod(address->sun_path, S_IRUSR | S_IWUSR | S_IRGRP | S_IWGRP) == 0 &&
        listen(fd, WAITING_CLIENTS) == 0)
        return fd;
    int error = errno;
    close(fd);
    return -error;
}

int control_listener_open(const struct sockaddr_un *address, struct problem *problem)
{
    const char *path = address->sun_path;
    int error = remove_if_dead(address);
    int fd = error ? -error : bind_and_listen(address);
    if (fd == -EADDRINUSE)
        problem_describe(problem, 0,
                         "a hub is already running on %s; give this one its own --hub NAME or "
                         "--socket PATH",
                         path);
    else if (fd == -ENOTSOCK)
        problem_describe(problem, 0, "%s exists and is not a socket", path);
    else if (fd < 0)
        problem_describe(problem, 0, "cannot make the control socket %s: %s", path, strerror(-fd));
    return fd;
}

int control_listener_open_default(struct sockaddr_un *address, const char *hub,
                                  struct problem *problem)
{
    int fd = -ENOENT;
    for (enum control_place place = PLACE_SYSTEM; place <= PLACE_USER; place++) {
        if (!control_path_default(address, place, hub))
            continue;
        struct sockaddr_un folder = *address;
        mkdir(dirname(folder.sun_path), S_IRWXU | S_IRGRP | S_IXGRP | S_IROTH | S_IXOTH);
        fd = control_listener_open(address, problem);
        if (fd >= 0 || fd == -EADDRINUSE)
            break;
    }
    return fd;
}

void control_listener_close(int fd, const struct sockaddr_un *address)
{
    unlink(address->sun_path);
    close(fd);
}
