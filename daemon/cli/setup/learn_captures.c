/* Feeds captures to a survey. A pipe can be read only once, and a log may still be growing, so the
 * later passes read the sightings back from a temporary file. */
#include <err.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "analysis/learn/traffic_stats.h"
#include "cli/common/capture.h"
#include "cli/setup/learn.h"

enum {
    END_OF_CAPTURE = UINT8_MAX, /* as a sighting's port */
    BATCH = 4096,
};

static FILE *open_spool(void)
{
    const char *folder = getenv("TMPDIR");
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/cancentrate-XXXXXX", folder && *folder ? folder : "/tmp");
    int fd = mkstemp(path);
    FILE *spool = fd < 0 ? NULL : fdopen(fd, "w+");
    if (!spool)
        warn("cannot make a temporary file; set TMPDIR to a folder that can be written");
    if (fd >= 0)
        unlink(path);
    if (fd >= 0 && !spool)
        close(fd);
    return spool;
}

static void feed(struct survey *survey, const struct sighting *sighting)
{
    if (sighting->port == END_OF_CAPTURE)
        survey_end_capture(survey);
    else
        survey_add(survey, sighting);
}

static bool feed_and_keep(struct survey *survey, const struct sighting *sighting, FILE *spool)
{
    feed(survey, sighting);
    if (fwrite(sighting, sizeof *sighting, 1, spool) == 1 &&
        (sighting->port != END_OF_CAPTURE || fflush(spool) == 0))
        return true;
    warn("cannot write a temporary file; set TMPDIR to a folder with room");
    return false;
}

static bool read_capture(struct survey *survey, struct capture *capture, FILE *spool, bool *any)
{
    struct capture_frame frame;
    enum capture_result result = CAPTURE_FRAME;
    bool empty = true;
    while ((result = capture_next(capture, &frame)) == CAPTURE_FRAME) {
        struct sighting sighting;
        if (!survey_sight(survey, &frame.frame, frame.interface, frame.time_ns, &sighting)) {
            fprintf(stderr,
                    "%s:%u: %s is one interface too many, since a hub has at most %d ports; give "
                    "the lines of one hub's interfaces\n",
                    capture_name(capture), frame.line, frame.interface, MAX_PORTS);
            return false;
        }
        if (!feed_and_keep(survey, &sighting, spool))
            return false;
        empty = false;
    }
    if (result == CAPTURE_END && empty)
        fprintf(stderr, "%s:1: no frames to learn from; record some with `candump -l any`\n",
                capture_name(capture));
    *any |= !empty;
    return result == CAPTURE_END &&
           feed_and_keep(survey, &(struct sighting){.port = END_OF_CAPTURE}, spool);
}

static bool read_spool(struct survey *survey, FILE *spool)
{
    struct sighting batch[BATCH];
    rewind(spool);
    for (size_t count = 0; (count = fread(batch, sizeof *batch, BATCH, spool));)
        for (size_t i = 0; i < count; i++)
            feed(survey, &batch[i]);
    if (ferror(spool))
        warn("cannot read a temporary file");
    return !ferror(spool);
}

static bool conduct(struct survey *survey, char *const *paths, int count, bool received_only)
{
    FILE *spool = open_spool();
    if (!spool)
        return false;
    bool good = true;
    bool any = false;
    for (int i = 0; good && i < count; i++) {
        struct capture *capture = capture_open(paths[i], received_only);
        good = capture && read_capture(survey, capture, spool, &any);
        capture_close(capture);
    }
    good = good && any;
    while (good && survey_next_pass(survey))
        good = read_spool(survey, spool);
    fclose(spool);
    return good;
}

struct proposal *learn_from_captures(char *const *paths, int count, bool received_only,
                                     const struct learning_options *options)
{
    struct survey *survey = survey_create(options);
    if (survey && !conduct(survey, paths, count, received_only)) {
        survey_destroy(survey);
        return NULL;
    }
    struct proposal *proposal = survey ? survey_propose(survey) : NULL;
    if (!proposal)
        warnx("out of memory");
    survey_destroy(survey);
    return proposal;
}
