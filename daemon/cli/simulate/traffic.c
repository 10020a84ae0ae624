#include "cli/simulate/traffic.h"

#include <err.h>

enum {
    MOST_NAMED_MESSAGES = 5
};

enum reason {
    REASON_NONE,
    REASON_NO_PORT,
    REASON_INTERLINK,
    REASON_ERROR_FRAME,
};

/* Warns of the periodic ones that cannot be played. */
static bool has_playable_message(const struct plan *plan)
{
    const struct message_table *messages = &plan->topology->messages;
    unsigned unplayable = 0;
    bool has_one = false;
    for (uint32_t i = 0; i < messages->count; i++) {
        const struct message_spec *spec = &messages->specs[i];
        has_one |= periodic_sends(spec);
        if (!spec->period_ns || periodic_sends(spec) || ++unplayable > MOST_NAMED_MESSAGES)
            continue;
        char id[ID_TEXT_SIZE];
        struct problem problem;
        problem_describe(&problem, spec->line, "warning: message %s is not played, because it %s",
                         id_format(id, spec->id),
                         spec->senders ? "is longer than one frame" : "has no `from`");
        problem_print(&problem, plan->topology_path, stderr);
    }
    if (unplayable > MOST_NAMED_MESSAGES)
        warnx("warning: %u more periodic messages are not played",
              unplayable - MOST_NAMED_MESSAGES);
    return has_one;
}

bool traffic_open(struct traffic *traffic, const struct plan *plan)
{
    *traffic = (struct traffic){.plan = plan};
    port_map_init(&traffic->map, plan->topology);
    if (plan->capture_path) {
        traffic->capture = capture_open_plainly(plan->capture_path);
        return traffic->capture;
    }
    if (!has_playable_message(plan)) {
        struct problem problem;
        problem_describe(&problem, 0,
                         "there is no periodic message to play; give --capture LOG, or add one, "
                         "as in: messages = ( { id = \"100\"; from = \"%s\"; period_ms = 10; } );",
                         plan->topology->ports[0].name);
        problem_print(&problem, plan->topology_path, stderr);
        return false;
    }
    traffic->periodic = periodic_create(plan->topology, plan->seed, plan->end_ns);
    if (!traffic->periodic)
        warnx("out of memory");
    return traffic->periodic;
}

void traffic_close(struct traffic *traffic)
{
    periodic_destroy(traffic->periodic);
    capture_close(traffic->capture);
}

/* The capture's reader has already refused any invalid frame. */
static enum reason find_reason(const struct topology *topology, unsigned port,
                               const struct frame *frame)
{
    if (port == NO_PORT)
        return REASON_NO_PORT;
    if (topology->ports[port].kind == KIND_INTERLINK)
        return REASON_INTERLINK;
    return frame_is_error(frame) ? REASON_ERROR_FRAME : REASON_NONE;
}

static void leave_out(struct traffic *traffic, const struct capture_frame *read, enum reason reason)
{
    static const char *const texts[][2] = {
        [REASON_NO_PORT] = {"no port is on ", "; the frames of such interfaces are left out"},
        [REASON_INTERLINK] = {"", " is an interlink; the frames of interlinks are left out"},
        [REASON_ERROR_FRAME] = {"", " has an error frame; error frames are left out"},
    };
    if (!(traffic->reasons_given & 1U << reason))
        fprintf(stderr, "%s:%u: %s%s%s\n", capture_name(traffic->capture), read->line,
                texts[reason][0], read->interface, texts[reason][1]);
    traffic->reasons_given |= 1U << reason;
    traffic->left_out++;
}

static enum capture_result next_of_capture(struct traffic *traffic, struct periodic_frame *next)
{
    struct capture_frame read;
    enum capture_result result = CAPTURE_END;
    while ((result = capture_next(traffic->capture, &read)) == CAPTURE_FRAME &&
           read.time_ns < traffic->plan->end_ns) {
        unsigned port = port_map_find(&traffic->map, read.interface);
        enum reason reason = find_reason(traffic->plan->topology, port, &read.frame);
        if (reason == REASON_NONE) {
            *next = (struct periodic_frame){port, read.time_ns, read.frame};
            return CAPTURE_FRAME;
        }
        leave_out(traffic, &read, reason);
    }
    if (result != CAPTURE_FAILED && !traffic->played)
        fprintf(stderr, "%s: there is no frame for a port's node to send%s\n",
                capture_name(traffic->capture),
                result == CAPTURE_FRAME ? " before --seconds ends the run" : "");
    return result != CAPTURE_FAILED && traffic->played ? CAPTURE_END : CAPTURE_FAILED;
}

enum capture_result traffic_next(struct traffic *traffic, struct periodic_frame *next)
{
    enum capture_result result = CAPTURE_END;
    if (traffic->capture)
        result = next_of_capture(traffic, next);
    else if (periodic_next(traffic->periodic, next))
        result = CAPTURE_FRAME;
    traffic->played += result == CAPTURE_FRAME;
    return result;
}
