#include "instance/playback.h"

#include <assert.h>

static struct send_result take_all(void *self, const struct frame *const *frames, unsigned count,
                                   int64_t send_by_ns)
{
    return (struct send_result){count, SEND_DONE};
}

bool playback_start(struct playback *playback, const struct topology *topology,
                    struct event_listener listener)
{
    assert(!topology->interlink_count);
    *playback = (struct playback){instance_create(topology, listener, 0, 0), .due_ns = NEVER};
    FOR_EACH_PORT (index, playback->instance ? topology_port_set(topology) : 0) {
        /* A port that never queues and has no controller is asked for nothing else. */
        instance_set_driver(playback->instance, index, (struct port_driver){.send = take_all});
        instance_set_link(playback->instance, index,
                          (struct port_link){.up = true, .carries_fd = true}, 0);
    }
    return playback->instance;
}

static void run_at(struct playback *playback, int64_t time_ns)
{
    playback->now_ns = max_i64(playback->now_ns, time_ns);
    playback->due_ns = instance_run(playback->instance, playback->now_ns, playback->now_ns);
}

void playback_feed(struct playback *playback, unsigned port, const struct frame *frame,
                   int64_t time_ns)
{
    assert(time_ns >= playback->now_ns);
    while (playback->due_ns < time_ns)
        run_at(playback, playback->due_ns);
    instance_receive(playback->instance, port, frame, time_ns, time_ns);
    run_at(playback, time_ns);
}

void playback_drain(struct playback *playback)
{
    FOR_EACH_PORT (index, playback->instance->hub->all_ports)
        while (instance_port_status(playback->instance, index).queued)
            run_at(playback, playback->due_ns);
}
