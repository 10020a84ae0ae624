/* What the control socket's requests mean. */
#pragma once

#include "control/server.h"
#include "events/recorder.h"
#include "reload.h"

/* What the commands act on. */
struct commands {
    const char *hub_name;
    struct forwarder *forwarder;
    struct recorder *recorder;
    struct reload *reload; /* NULL where the hub has no file */
    void *context;
    void (*port_commanded)(void *context); /* after an operator's isolate or release */
};

/* A request_handler's function, whose context is a struct commands. */
struct reply commands_answer(void *context, const char *text, size_t size);
