#include "cli/simulate/outputs.h"

#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const struct {
    enum option_id id;
    const char *name;
} options[OUTPUT_COUNT] = {
    [OUTPUT_LOG] = {OPTION_LOG, "--log"},
    [OUTPUT_VCD] = {OPTION_VCD, "--vcd"},
    [OUTPUT_PLOT] = {OPTION_PLOT, "--plot"},
};

static int cannot_write(const struct output *output, int error)
{
    warnx("cannot write %s: %s", output->path, strerror(error));
    return EXIT_FAILURE;
}

/* It keeps what the file holds, since that may turn out to be an input. */
static bool open_unharmed(struct output *output)
{
    int fd = open(output->path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    output->is_new = fd >= 0;
    if (fd < 0 && errno == EEXIST)
        fd = open(output->path, O_WRONLY | O_CREAT | O_CLOEXEC, 0666);
    output->file = fd < 0 ? NULL : fdopen(fd, "w");
    if (fd >= 0 && !output->file)
        close(fd);
    return output->file;
}

/* The other file is `path`, or with NULL `fd`. */
static bool is_same_file(const struct stat *file, const char *path, int fd)
{
    struct stat other;
    return (path ? stat(path, &other) : fstat(fd, &other)) == 0 && other.st_dev == file->st_dev &&
           other.st_ino == file->st_ino;
}

/* What else the output's file is used for, or NULL. A device such as /dev/null can be shared. */
static const char *find_other_use(const struct output *outputs, unsigned index,
                                  const struct invocation *invocation)
{
    const char *capture = invocation->options[OPTION_CAPTURE];
    struct stat file;
    if (stat(outputs[index].path, &file) != 0 || !S_ISREG(file.st_mode))
        return NULL;
    if (is_same_file(&file, invocation->options[OPTION_CONFIG], -1))
        return "the topology file";
    if (capture && is_same_file(&file, strcmp(capture, "-") ? capture : NULL, STDIN_FILENO))
        return "the capture";
    if (is_same_file(&file, NULL, STDOUT_FILENO))
        return "standard output";
    for (unsigned i = 0; i < index; i++)
        if (outputs[i].path && is_same_file(&file, outputs[i].path, -1))
            return options[i].name;
    return NULL;
}

static int open_one(struct output *outputs, unsigned index, const struct invocation *invocation)
{
    struct output *output = &outputs[index];
    const char *use = find_other_use(outputs, index, invocation);
    if (use)
        return usage_error("%s %s would overwrite %s%s; give it another file", options[index].name,
                           output->path, *use == '-' ? "the file of " : "", use);
    return open_unharmed(output) ? EXIT_SUCCESS : cannot_write(output, errno);
}

int outputs_open(struct output outputs[static OUTPUT_COUNT], const struct invocation *invocation)
{
    int status = EXIT_SUCCESS;
    for (unsigned i = 0; i < OUTPUT_COUNT; i++) {
        outputs[i] = (struct output){.path = invocation->options[options[i].id]};
        if (outputs[i].path && status == EXIT_SUCCESS)
            status = open_one(outputs, i, invocation);
    }
    for (struct output *output = outputs; output < outputs + OUTPUT_COUNT; output++) {
        if (!output->file)
            continue;
        if (status != EXIT_SUCCESS) {
            fclose(output->file);
            if (output->is_new)
                unlink(output->path);
        } else if (ftruncate(fileno(output->file), 0) != 0 && errno != EINVAL) {
            output->error = errno; /* EINVAL is for a pipe or a device */
        }
    }
    return status;
}

void output_check(struct output *output)
{
    if (!output->error && ferror(output->file))
        output->error = errno ? errno : EIO;
}

bool outputs_close(struct output outputs[static OUTPUT_COUNT])
{
    bool good = true;
    for (struct output *output = outputs; output < outputs + OUTPUT_COUNT; output++) {
        if (!output->file)
            continue;
        output_check(output);
        if (fclose(output->file) != 0 && !output->error)
            output->error = errno;
        if (output->error)
            cannot_write(output, output->error);
        good &= !output->error;
    }
    return good;
}
