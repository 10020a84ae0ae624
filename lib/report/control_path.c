#include "report/control_path.h"

#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

bool control_path_given(struct sockaddr_un *address, const char *path, struct problem *problem)
{
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    if (!*path || strlen(path) >= sizeof address->sun_path)
        return PROBLEM(problem, 0, "a socket's path must have 1 to %zu bytes",
                       sizeof address->sun_path - 1);
    memcpy(address->sun_path, path, strlen(path));
    return true;
}

bool control_path_default(struct sockaddr_un *address, enum control_place place, const char *hub)
{
    const char *root = place == PLACE_SYSTEM ? "/run" : getenv("XDG_RUNTIME_DIR");
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    return root && *root == '/' &&
           snprintf(address->sun_path, sizeof address->sun_path, "%s/cancentrate/%s.sock", root,
                    hub) < (int)sizeof address->sun_path;
}
