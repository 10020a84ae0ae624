/* Gathers traffic statistics from captures. A pipe can be read only once, and a log may still be
 * growing, so the later passes read frame summaries back from a temporary file. */
#include <err.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "analysis/learn/traffic_stats.h"
#include "cli/common/capture.h"
#include "cli/setup/learn.h"

enum {
    END_OF_CAPTURE = UINT8_MAX, /* in place of a summary's port */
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

static void add_summary(struct traffic_stats *stats, const struct frame_summary *summary)
{
    if (summary->port == END_OF_CAPTURE)
        traffic_stats_end_capture(stats);
    else
        traffic_stats_add(stats, summary);
}

static bool add_and_spool(struct traffic_stats *stats, const struct frame_summary *summary,
                          FILE *spool)
{
    add_summary(stats, summary);
    if (fwrite(summary, sizeof *summary, 1, spool) == 1 &&
        (summary->port != END_OF_CAPTURE || fflush(spool) == 0))
        return true;
    warn("cannot write a temporary file; set TMPDIR to a folder with room");
    return false;
}

static bool read_capture(struct traffic_stats *stats, struct capture *capture, FILE *spool,
                         bool *any)
{
    struct capture_frame frame;
    enum capture_result result = CAPTURE_FRAME;
    bool empty = true;
    while ((result = capture_next(capture, &frame)) == CAPTURE_FRAME) {
        struct frame_summary summary;
        if (!traffic_stats_summarize(stats, &frame.frame, frame.interface, frame.time_ns,
                                     &summary)) {
            fprintf(stderr,
                    "%s:%u: %s is one interface too many, since a hub has at most %d ports; give "
                    "the lines of one hub's interfaces\n",
                    capture_name(capture), frame.line, frame.interface, MAX_PORTS);
            return false;
        }
        if (!add_and_spool(stats, &summary, spool))
            return false;
        empty = false;
    }
    if (result == CAPTURE_END && empty)
        fprintf(stderr, "%s:1: no frames to learn from; record some with `candump -l any`\n",
                capture_name(capture));
    *any |= !empty;
    return result == CAPTURE_END &&
           add_and_spool(stats, &(struct frame_summary){.port = END_OF_CAPTURE}, spool);
}

static bool read_spool(struct traffic_stats *stats, FILE *spool)
{
    struct frame_summary batch[BATCH];
    rewind(spool);
    for (size_t count = 0; (count = fread(batch, sizeof *batch, BATCH, spool));)
        for (size_t i = 0; i < count; i++)
            add_summary(stats, &batch[i]);
    if (ferror(spool))
        warn("cannot read a temporary file");
    return !ferror(spool);
}

static bool run_passes(struct traffic_stats *stats, char *const *paths, int count,
                       bool received_only)
{
    FILE *spool = open_spool();
    if (!spool)
        return false;
    bool good = true;
    bool any = false;
    for (int i = 0; good && i < count; i++) {
        struct capture *capture = capture_open(paths[i], received_only);
        good = capture && read_capture(stats, capture, spool, &any);
        capture_close(capture);
    }
    good = good && any;
    while (good && traffic_stats_next_pass(stats))
        good = read_spool(stats, spool);
    fclose(spool);
    return good;
}

struct proposal *learn_from_captures(char *const *paths, int count, bool received_only,
                                     const struct learning_options *options)
{
    struct traffic_stats *stats = traffic_stats_create(options);
    if (stats && !run_passes(stats, paths, count, received_only)) {
        traffic_stats_destroy(stats);
        return NULL;
    }
    struct proposal *proposal = stats ? traffic_stats_propose(stats) : NULL;
    if (!proposal)
        warnx("out of memory");
    traffic_stats_destroy(stats);
    return proposal;
}
