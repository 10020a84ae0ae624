#include "events/recording.h"

#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "formats/candump.h"
#include "os/state_folder.h"

/* 0 for a file that is not one of this hub's recordings. */
static unsigned long number_of(const char *hub, const char *file)
{
    size_t length = strlen(hub);
    const char *extension = strrchr(file, '.');
    if (strncmp(file, hub, length) != 0 || file[length] != '.' || strcmp(extension, ".log") != 0)
        return 0;
    const char *digits = file + length + 1;
    size_t count = strspn(digits, "0123456789");
    return count >= 6 && count <= 9 && digits[count] == '.' && digits + count != extension
               ? strtoul(digits, NULL, 10)
               : 0;
}

static unsigned long last_number(DIR *folder, const char *hub)
{
    unsigned long last = 0;
    for (const struct dirent *entry = NULL; (entry = readdir(folder));) {
        unsigned long number = number_of(hub, entry->d_name);
        last = number > last ? number : last;
    }
    return last;
}

static void remove_up_to(DIR *folder, const char *hub, unsigned long last)
{
    rewinddir(folder);
    for (const struct dirent *entry = NULL; (entry = readdir(folder));) {
        unsigned long number = number_of(hub, entry->d_name);
        if (number && number <= last)
            unlinkat(dirfd(folder), entry->d_name, 0);
    }
}

/* Takes over the descriptor. Sets errno. */
static bool write_frames(const struct recording *recording, int fd)
{
    FILE *out = fdopen(fd, "w");
    if (!out) {
        close(fd);
        return false;
    }
    bool good = true;
    for (uint32_t i = 0; good && i < recording->count; i++) {
        const struct recorded_frame *recorded = &recording->frames[i];
        char line[CANDUMP_LINE_SIZE];
        size_t size = candump_format(line, &recorded->frame, recording->interfaces[recorded->port],
                                     recorded->received_ns + recording->wall_offset_ns);
        good = fwrite(line, size, 1, out);
    }
    good = good && fflush(out) == 0 && fsync(fd) == 0;
    int error = errno;
    fclose(out);
    errno = error;
    return good;
}

/* A recording gets its name only when it is whole. Sets errno. */
static bool write_file(const struct recording *recording, int folder, const char *name)
{
    char draft[NAME_MAX];
    snprintf(draft, sizeof draft, ".%s.part", recording->hub);
    unlinkat(folder, draft, 0);
    int fd =
        openat(folder, draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR | S_IRGRP);
    if (fd >= 0 && write_frames(recording, fd) && renameat(folder, draft, folder, name) == 0)
        return true;
    int error = errno;
    unlinkat(folder, draft, 0);
    errno = error;
    return false;
}

static void name_file(const struct recording *recording, unsigned long number,
                      char name[static NAME_MAX])
{
    snprintf(name, NAME_MAX, "%s.%06lu.%s.log", recording->hub, number, recording->reason);
    for (char *letter = name; *letter; letter++)
        if (!isalnum((unsigned char)*letter) && !strchr(".-", *letter))
            *letter = '_';
}

bool recording_save(const struct recording *recording, char path[static PATH_MAX],
                    struct problem *problem)
{
    if (recording->settings.directory[0])
        snprintf(path, PATH_MAX, "%s", recording->settings.directory);
    else if (!state_folder_find(path))
        return PROBLEM(problem, 0, "there is no place for recordings; set recorder.directory");
    DIR *folder = state_folder_make(path) ? opendir(path) : NULL;
    if (!folder)
        return PROBLEM(problem, 0, "cannot keep a recording in %.256s: %s", path, strerror(errno));

    char name[NAME_MAX];
    unsigned long number = last_number(folder, recording->hub) + 1;
    name_file(recording, number, name);
    bool saved =
        write_file(recording, dirfd(folder), name) ||
        PROBLEM(problem, 0, "cannot write a recording in %.256s: %s", path, strerror(errno));
    if (saved && number > recording->settings.keep)
        remove_up_to(folder, recording->hub, number - recording->settings.keep);
    closedir(folder);
    snprintf(path + strlen(path), PATH_MAX - strlen(path), "/%s", name);
    return saved;
}
