#include "instance/playback.h"

static struct send_result take_all(void *context, unsigned port, const struct frame *const *frames,
                                   unsigned count, int64_t lease_ns)
{
    return (struct send_result){count, SEND_DONE};
}

bool playback_start(struct playback *playback, const struct topology *topology,
                    struct hub_listener listener)
{
    /* Ports that never queue and have no controller are asked for nothing else. */
    *playback = (struct playback){
        .hub = hub_create(topology, (struct port_io){.send = take_all}, listener, 0, 0),
        .due_ns = NEVER,
    };
    FOR_EACH_PORT (i, playback->hub ? topology_port_set(topology) : 0)
        hub_set_link(playback->hub, i, (struct port_link){.up = true, .carries_fd = true}, 0);
    return playback->hub;
}

static void run_at(struct playback *playback, int64_t time_ns)
{
    playback->now_ns = max_i64(playback->now_ns, time_ns);
    playback->due_ns = hub_run(playback->hub, playback->now_ns, playback->now_ns);
}

void playback_feed(struct playback *playback, unsigned port, const struct frame *frame,
                   int64_t time_ns)
{
    while (playback->due_ns < time_ns)
        run_at(playback, playback->due_ns);
    hub_receive(playback->hub, port, frame, time_ns, time_ns);
    run_at(playback, time_ns);
}

void playback_drain(struct playback *playback, const struct topology *topology)
{
    FOR_EACH_PORT (i, topology_port_set(topology))
        while (hub_port_status(playback->hub, i).queued)
            run_at(playback, playback->due_ns);
}
