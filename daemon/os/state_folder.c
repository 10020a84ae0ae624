#include "os/state_folder.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool below_variable(char path[static PATH_MAX], const char *variable, const char *rest)
{
    const char *root = getenv(variable);
    return root && *root == '/' &&
           snprintf(path, PATH_MAX, "%.*s%s", (int)strcspn(root, ":"), root, rest) < PATH_MAX;
}

bool state_folder_find(char path[static PATH_MAX])
{
    if (below_variable(path, "STATE_DIRECTORY", ""))
        return true;
    if (geteuid() == 0)
        return snprintf(path, PATH_MAX, "/var/lib/cancentrate");
    return below_variable(path, "XDG_STATE_HOME", "/cancentrate") ||
           below_variable(path, "HOME", "/.local/state/cancentrate");
}

bool state_folder_make(const char *path)
{
    char parent[PATH_MAX];
    for (const char *end = path; *end;) {
        end = strchrnul(end + 1, '/');
        snprintf(parent, sizeof parent, "%.*s", (int)(end - path), path);
        if (mkdir(parent, S_IRWXU | S_IRGRP | S_IXGRP | S_IROTH | S_IXOTH) != 0 && !*end &&
            errno != EEXIST)
            return false;
    }
    return true;
}
