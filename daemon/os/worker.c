#include "os/worker.h"

#include <assert.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "os/activity.h"
#include "os/thread.h"

/* A byte each way starts and ends a job. */
struct worker {
    struct ev_loop *loop;
    struct job job;
    bool busy;
    int own_end;
    ev_io loop_end;
    pthread_t thread;
    struct activity activity;
};

static void *run(void *argument)
{
    struct worker *worker = argument;
    for (char byte = 0; read(worker->own_end, &byte, 1) == 1;) {
        activity_begin(&worker->activity);
        worker->job.run(worker->job.context);
        activity_end(&worker->activity);
        send(worker->own_end, &byte, 1, MSG_NOSIGNAL);
    }
    return NULL;
}

static void on_done(struct ev_loop *loop, ev_io *watcher, int events)
{
    struct worker *worker = watcher->data;
    char byte = 0;
    if (recv(watcher->fd, &byte, 1, MSG_DONTWAIT) != 1)
        return;
    worker->busy = false;
    worker->job.done(worker->job.context);
}

struct worker *worker_create(struct ev_loop *loop, const char *name, struct job job)
{
    int ends[2];
    struct worker *worker = calloc(1, sizeof *worker);
    if (worker && socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) == 0) {
        *worker = (struct worker){loop, job, .own_end = ends[0]};
        ev_io_init(&worker->loop_end, on_done, ends[1], EV_READ);
        worker->loop_end.data = worker;
        if (thread_start(&worker->thread, run, worker)) {
            if (ev_userdata(loop))
                activity_list_add(ev_userdata(loop), &worker->activity, name);
            ev_io_start(loop, &worker->loop_end);
            return worker;
        }
        close(ends[0]);
        close(ends[1]);
    }
    free(worker);
    return NULL;
}

bool worker_destroy(struct worker *worker)
{
    if (!worker)
        return true;
    ev_io_stop(worker->loop, &worker->loop_end);
    shutdown(worker->loop_end.fd, SHUT_WR);
    if (!thread_join_soon(worker->thread))
        return false;
    close(worker->loop_end.fd);
    close(worker->own_end);
    free(worker);
    return true;
}

bool worker_is_busy(const struct worker *worker)
{
    return worker->busy;
}

void worker_start(struct worker *worker)
{
    assert(!worker_is_busy(worker));
    worker->busy = true;
    send(worker->loop_end.fd, "", 1, MSG_DONTWAIT | MSG_NOSIGNAL);
}
