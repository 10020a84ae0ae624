/* Where a hub keeps the files that outlive it. */
#pragma once

#include <limits.h>
#include <stdbool.h>

/* False if this user has no such place. It may not exist yet. */
bool state_folder_find(char path[static PATH_MAX]);

/* Makes a folder and its parents. Sets errno. */
bool state_folder_make(const char *path);
